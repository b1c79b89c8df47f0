"""Watching radio streams, and delivering webhooks.

Nothing else opens a stream's or a webhook's address, so the API must not import it: the
two meet in the database. It fetches the bytes itself, so that no decoder opens an address either.
"""
