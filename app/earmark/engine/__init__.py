"""Where the heavy work runs: on this machine, or on a cluster.

`resources` is what any process opens, `ingest` turns a file into hashes, and an `Engine` runs that
and holds the index. It stores no song and words no answer: those are the catalogue's jobs.
"""
