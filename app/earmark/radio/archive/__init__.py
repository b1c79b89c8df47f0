"""The streams' kept audio: its files, hearing it, finding a song in it, and letting it go.

It stays apart from the songs' tables and index, and writes nothing to the log.
"""
