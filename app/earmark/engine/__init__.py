"""Holds a process's shared resources, and does the two basic jobs: adding songs and recognising.

A `Runtime` holds the database, the decoders and an `Engine`, which does the heavy work on this
machine or on a cluster.
"""
