"""One file's repeats, for players to skip."""

from earmark.models.repeats import Repeats, SearchedFile
from earmark.support.chapters import Chapter, as_ffmetadata
from earmark.support.intervals import Interval, union

# Less than this between two repeats is only the gap between their peaks.
_SEAM_SECONDS = 1.0
# The one action that both MPlayer and Kodi take for a skip.
_SKIP = 0


def as_edl(repeats: Repeats, file: SearchedFile) -> str:
    """Return an edit decision list. MPlayer refuses stretches that touch, so those are joined."""
    stretches = (Interval(start, end) for start, end, _ in _repeats_in(repeats, file))
    breaks = union(stretches, gap=_SEAM_SECONDS)
    return "".join(f"{start:.2f} {end:.2f} {_SKIP}\n" for start, end in breaks)


def as_chapters(repeats: Repeats, file: SearchedFile) -> str:
    """Return FFmpeg's chapters, with no gap, as some containers keep only a chapter's start."""
    chapters = []
    reached = 0.0
    for start, end, title in _repeats_in(repeats, file):
        if start - reached > _SEAM_SECONDS:
            chapters.append(Chapter(reached, start, "Programme"))
            reached = start
        end = file.duration_seconds if file.duration_seconds - end <= _SEAM_SECONDS else end
        chapters.append(Chapter(reached, end, title))
        reached = end
    if reached < file.duration_seconds:
        chapters.append(Chapter(reached, file.duration_seconds, "Programme"))
    return as_ffmetadata(chapters)


def _repeats_in(repeats: Repeats, file: SearchedFile) -> list[Chapter]:
    return sorted(
        Chapter(occurrence.start_seconds, occurrence.end_seconds, f"Repeat {item.id}")
        for item in repeats.items
        for occurrence in item.occurrences
        if occurrence.file == file.file
    )
