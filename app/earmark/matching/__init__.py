"""Which song a clip is from.

This is Wang's method, with a second stage. The clip's hashes *vote* for a song and an offset, and
the tallest bins of that histogram are the candidates. Each candidate is then *verified*: the clip's
spectrogram is read at the song's own peaks, which shows a song that noise has left few hashes of.

In the order of a search: `search` runs the `passes`; `queries` turns the `clip` into hashes; `vote`
finds candidates; `alignment` fits each to the clip's `evidence`; `verify` measures the fit, and
`confidence` judges it. The tuned values are in `parameters`, and each pass's own in `passes`.

The package takes samples and an index, and knows songs by their ids. It touches no file and no
database.
"""
