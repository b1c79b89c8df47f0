"""What played when: following songs through a long recording or a live stream.

It takes samples and an index, and keeps nothing. It touches no file and no database.
"""
