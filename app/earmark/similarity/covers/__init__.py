"""Other performances of the same piece, found by their harmony in the stored peaks.

1. `chroma` turns a song's hashes into its pitch classes over time, which `cache` keeps on disk.
2. `qmax` scores how long two songs' harmonies run alike, in any key and at any tempo.
3. `search` shortlists songs by a rough score, and judges the best against what chance gives.
4. `alignment` lines a pair up, and discounts what a loop or the blues would explain.
5. `finder` drives all that, and leaves out the copies of the very same recording.

The tuned values are in `parameters`. Nothing that recognises recordings uses this package.
"""
