"""Any audio or video file or stream to blocks of mono samples, and its tags.

It knows nothing of fingerprints or songs, and opens no address.
"""
