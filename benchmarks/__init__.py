"""Measurements of recognition, speed and scale. Run them as `python -m benchmarks.NAME`."""
