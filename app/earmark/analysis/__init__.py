"""Timbre, rhythm, tonality and notes: pure functions on mono samples at 11,025 Hz.

It decodes nothing and draws nothing. Importing librosa takes seconds, so nothing imports this
package before it is asked for.
"""

# librosa has kernels too, which need the same care as ours.
import earmark.support.compiler  # noqa: F401
