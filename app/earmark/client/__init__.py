"""`Client` and its handles, which carry out the methods of `interface/` over HTTP.

It imports neither NumPy nor SQLAlchemy, so that an app which only calls a server starts quickly.
"""

from earmark.client.client import Client

__all__ = ["Client"]
