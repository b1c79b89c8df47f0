"""Samples to spectrogram to peaks to hashes, as pure functions on arrays.

It reads and writes nothing. What it gives for a preset is stored, and must never change.
"""
