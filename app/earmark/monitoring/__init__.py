"""Watching radio streams, and delivering webhooks.

It is the only room that opens a stream's or a webhook's address, so the API must not import it: the
two meet in the database. It fetches the bytes itself, so that no decoder opens an address either.
"""
