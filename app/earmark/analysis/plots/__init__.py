"""Arrays to pictures. Each function computes what it shows, and returns a `Drawing` of it.

It reads no audio and searches no index.
"""
