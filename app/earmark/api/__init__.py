"""The HTTP service: routes, access, limits and logs.

It translates and presents. It holds none of the catalogue's rules, no SQL and no signal processing.
"""
