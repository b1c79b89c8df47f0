"""Receiving timed audio from a station's address: Icecast, Shoutcast, playlists and HLS.

It opens addresses, so the API must not import it. It knows nothing of songs or of the log.
"""
