"""The log of what aired: writing it, and reading it as plays, outages and reports.

`monitoring` says what was heard and when; only this package decides what the log makes of that.
"""
