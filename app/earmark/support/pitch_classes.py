"""Folding pitches into the twelve classes. It loads no library of audio, so covers can use it."""

import numpy as np

PITCH_CLASSES = ("A", "A#", "B", "C", "C#", "D", "D#", "E", "F", "F#", "G", "G#")


def semitones_of(hz: np.ndarray) -> np.ndarray:
    """Above the piano's lowest A."""
    return np.asarray(12 * np.log2(hz / 27.5))


def distances_to_classes(semitones: np.ndarray) -> np.ndarray:
    """Shape (12, pitches): how far each pitch, in semitones above an A, is from each class."""
    return np.asarray(np.abs((semitones - np.arange(12)[:, None] + 6) % 12 - 6))


def class_weights(semitones: np.ndarray) -> np.ndarray:
    """Shape (12, pitches): each pitch's share in the two classes that are nearest."""
    distances = distances_to_classes(semitones)
    return np.where(distances < 1, np.cos(np.pi * distances / 2) ** 2, 0)
