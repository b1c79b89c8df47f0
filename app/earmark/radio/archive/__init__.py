"""The streams' kept audio: storing it, playing it back, finding a song in it, and deleting it.

It stays apart from the songs' tables and index, and writes nothing to the log.
"""
