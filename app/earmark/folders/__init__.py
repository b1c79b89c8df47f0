"""Files on disk: finding the audio among them.

It never changes or deletes a user's file, and prints nothing.
"""
