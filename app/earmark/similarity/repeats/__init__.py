"""What is heard more than once, in files or on kept streams, with nothing stored.

It works from peaks alone: first *links* between two stretches that are the same, then *items*.
"""
