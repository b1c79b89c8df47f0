"""Draws why one recording is taken for a cover of a song."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from earmark.analysis.plots.canvas import HIGHLIGHT, Drawing, heat_map, is_narrow, shades
from earmark.support.arrays import Floats


def cover(
    name: str, similarity: Floats, corners: Floats, paths: Sequence[Floats], semitones: int
) -> Drawing:
    """Draw the cross-similarity matrix of a recording and a song, with the paths that align them.

    `similarity` has a row for each step of the recording, and a column for each of the song.
    `corners` and each path have two rows of seconds: the recording's, and the song's.
    """

    def draw(axes: Axes) -> None:
        if not is_narrow(axes):
            axes.figure.figure.set_size_inches(8.4, 7.2)
        ours, theirs = (tuple(edges) for edges in corners.tolist())
        colours = shades("paper", "C0", "ink")
        heat_map(axes, similarity.T, ours, theirs, "Cosine", cmap=colours, vmin=0, vmax=1)
        for path in paths:
            axes.plot(*path, color=HIGHLIGHT, linewidth=1.5)

    heading = f"Harmony against {name}, {semitones:+d} semitones"
    return Drawing(heading, draw, "In the recording (s)", "In the song (s)")
