"""Decodes any audio or video file or stream to blocks of mono samples, and reads its tags.

The package knows nothing of fingerprints or songs, and opens no network address.
"""
