"""What a process shares, and the two jobs that all others build on: adding and recognising.

A `Runtime` holds the database, the decoders and an `Engine`, which does the heavy work on this
machine or on a cluster.
"""
