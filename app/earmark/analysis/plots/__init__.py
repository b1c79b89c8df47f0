"""Draws arrays as pictures. Each function computes what it shows, and returns a `Drawing`.

The package reads no audio and searches no index.
"""
