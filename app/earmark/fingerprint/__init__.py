"""Samples to spectrogram to peaks to hashes, as pure functions on arrays."""
