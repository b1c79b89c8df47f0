"""The process that watches streams, keeps their audio and delivers webhooks.

It says what was heard and when, and `radio.log` decides what the log makes of that. The API must
not import it: the two meet in the database.
"""
