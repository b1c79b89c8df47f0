"""Monitoring radio: receiving streams, logging what aired, and keeping its audio."""
