"""Radio streams: fetching their bytes, through stalls and drops.

It is the only room that opens an address, so the API must not import it. It decodes nothing.
"""
