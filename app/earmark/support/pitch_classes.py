"""Folding pitches into the twelve pitch classes.

This module loads no audio library, so that the search for covers can use it.
"""

import numpy as np

PITCH_CLASSES = ("A", "A#", "B", "C", "C#", "D", "D#", "E", "F", "F#", "G", "G#")


def semitones_of(hz: np.ndarray) -> np.ndarray:
    """Convert frequencies in Hz to semitones above the piano's lowest A."""
    return np.asarray(12 * np.log2(hz / 27.5))


def distances_to_classes(semitones: np.ndarray) -> np.ndarray:
    """Return each pitch's distance from each class in semitones, with shape (12, pitches).

    The pitches are given in semitones above an A.
    """
    return np.asarray(np.abs((semitones - np.arange(12)[:, None] + 6) % 12 - 6))


def class_weights(semitones: np.ndarray) -> np.ndarray:
    """Return each pitch's shares in its two nearest classes, with shape (12, pitches)."""
    distances = distances_to_classes(semitones)
    return np.where(distances < 1, np.cos(np.pi * distances / 2) ** 2, 0)
