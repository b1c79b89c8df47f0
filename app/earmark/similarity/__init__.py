"""Audio against audio: duplicates, covers and repeats."""
