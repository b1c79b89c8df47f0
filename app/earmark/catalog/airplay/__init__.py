"""Streams, webhooks, and the log of what aired: writing it, reading it, and backing it up.

It opens no address. `monitoring` does, and writes here what it hears.
"""
