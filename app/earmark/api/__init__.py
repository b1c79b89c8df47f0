"""The HTTP service. It translates and presents; the rules are the catalogue's."""
