"""Analyses music's timbre, rhythm, tonality and notes, and draws pictures of them.

`summary`, `transcription` and `pictures` read a recording and choose what is computed. The other
files are pure functions on mono samples at 11,025 Hz, and `plots` draws.

Importing librosa takes seconds, so nothing imports this package before it is asked for.
"""

# librosa has kernels too, which need the same care as ours.
import earmark.support.compiler  # noqa: F401
