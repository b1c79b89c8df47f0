"""Turns samples into a spectrogram, peaks and hashes, with pure functions on arrays.

The package reads and writes nothing. The hashes that it gives for a preset are stored, so they must
never change.
"""
