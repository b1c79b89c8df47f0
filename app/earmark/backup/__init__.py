"""Exports, imports and checks a catalogue."""
