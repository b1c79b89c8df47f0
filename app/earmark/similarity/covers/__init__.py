"""Other performances of the same piece, found by their harmony in the stored peaks.

It is a search of its own: nothing that recognises recordings uses it, or pays for it.
"""
