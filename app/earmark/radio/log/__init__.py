"""The log of what aired: writing it, and reading it as plays, outages and reports.

A monitor says what was heard and when. Only this package decides what the log makes of that.
"""
