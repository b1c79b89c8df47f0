"""The HTTP service: routes, access, limits and logs.

It only translates requests and presents results. It holds none of the catalogue's rules, no SQL and
no signal processing.
"""
