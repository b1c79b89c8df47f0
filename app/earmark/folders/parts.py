"""Dividing a file into songs: by a cue sheet beside it or in its tags, or by its chapters."""

import math
import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from earmark.audio.chunks import Probe
from earmark.errors import InvalidInputError
from earmark.folders.cue_sheets import parse_sheet
from earmark.models.base import MAX_TEXT_LENGTH
from earmark.models.files import MAX_CUE_TRACKS, CueTrack
from earmark.support.intervals import Interval
from earmark.support.text import readable

PAST_THE_END = "A cue sheet runs past its end, so that is not its own, and was not used."
# In these formats, a file's length may be a guess from its first bit rate.
_GUESSED = ("mp3", "mp2", "aac")
# Only this share of a guessed length is relied on.
_SURE_SHARE = 0.5
# A shorter chapter could not be recognised, and stays part of the one before it.
_SHORTEST_CHAPTER_SECONDS = 1
_ISRC = re.compile(r"([A-Z0-9]{12})?")


class FilePart(NamedTuple):
    """One song's share of the file."""

    sha256: str
    cue: CueTrack | None = None
    stretch: Interval[float] = Interval(0, math.inf)


def parts_of(sha256: str, tracks: list[CueTrack]) -> list[FilePart]:
    stretches = list(pairwise([*(track.start_seconds for track in tracks), math.inf]))
    numbers = {track.number for track in tracks}
    if any(start >= end for start, end in stretches) or len(numbers) < len(tracks):
        raise InvalidInputError("cue_tracks: must be in order, and each have its own number.")
    return [
        FilePart(f"{sha256}@{start:.3f}-{end:.3f}", track, Interval(start, end))
        for track, (start, end) in zip(tracks, stretches, strict=True)
    ]


def tracks_within(probe: Probe, encoding: str | None, *, chapters: bool) -> list[CueTrack]:
    """Return the tracks that a file itself lists. Raise ValueError if the list is unusable."""
    lines = {str(number): line for number, line in enumerate((probe.cue_sheet or "").splitlines())}
    text = "\n".join(readable(lines, encoding)[0].values())
    files = [tracks for tracks in parse_sheet(f"FILE itself\n{text}").values() if tracks]
    if len(files) == 1 and len(files[0]) > 1:
        return files[0]
    # FFmpeg gives a FLAC's cue sheet block as chapters, whose titles are empty or ISRCs.
    is_block = probe.format == "flac" and all(_ISRC.fullmatch(title) for _, title in probe.chapters)
    marks = [*sorted(probe.chapters), (probe.seconds or math.inf, "")]
    titles = {
        round(max(start, 0), 3): "" if is_block else title
        for (start, title), (end, _) in pairwise(marks)
        if end - start >= _SHORTEST_CHAPTER_SECONDS
    }
    if not (chapters or is_block) or len(titles) < 2:
        return []
    if len(titles) > MAX_CUE_TRACKS:
        raise ValueError(f"it has over {MAX_CUE_TRACKS} chapters")
    return [
        CueTrack(
            number=number,
            start_seconds=start,
            tags=readable({"title": title[:MAX_TEXT_LENGTH]}, encoding)[0],
        )
        for number, (start, title) in enumerate(titles.items(), 1)
    ]


def runs_past(tracks: list[CueTrack], probe: Probe, measure: Callable[[], float]) -> bool:
    """Return whether the last track starts at or after the end of the file.

    `measure` decodes the file for its length, and is called only if the probe leaves a doubt.
    """
    last = tracks[-1].start_seconds
    sure_seconds = (probe.seconds or 0) * (_SURE_SHARE if probe.format in _GUESSED else 1)
    return last >= sure_seconds and last >= measure()
