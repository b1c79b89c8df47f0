"""Which song a clip is from: voting finds candidates, and verification judges them.

It takes samples and an index, and knows songs by their ids. It touches no file and no database.
"""
