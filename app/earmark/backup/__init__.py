"""Exporting, importing and checking a catalogue."""
