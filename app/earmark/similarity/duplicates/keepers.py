"""Which file of a group of copies is best to keep, and why."""

from collections.abc import Callable

from earmark.models.duplicates import DuplicateGroup, GroupFile, Member
from earmark.models.files import SongFile
from earmark.models.songs import Song

# Plain samples go by the name of their container.
_LOSSLESS = {
    *("flac", "alac", "ape", "wavpack", "tta", "tak", "shorten", "wmalossless", "mlp", "truehd"),
    *("wav", "w64", "aiff", "caf", "au", "mov", "matroska", "avi"),
    *("dsd_lsbf_planar", "dsd_msbf"),
}
_WHOLE_BUT_FOR = "sound tracks"
# Encoders of one setting differ by less.
_BIT_RATE_STEP = 16_000

_MERITS: dict[str, Callable[[Song, SongFile], float]] = {
    "whole": lambda song, _: all(_WHOLE_BUT_FOR in x for x in song.warnings),
    "lossless": lambda _, file: file.format in _LOSSLESS,
    "of the highest bit rate": lambda _, file: (
        file.memo.samples_per_second
        if file.format in _LOSSLESS
        else round((file.bit_rate or 0) / _BIT_RATE_STEP)
    ),
    "best tagged": lambda _, file: len(file.memo.real_tags) + len(file.memo.other_tags),
    "the largest of equals": lambda _, file: file.cue_track is not None or file.size_bytes,
}


def with_keeper(group: DuplicateGroup, files: dict[int, list[list[SongFile]]]) -> DuplicateGroup:
    """`files` are by their song's id, each under all its names."""
    left = [(member.song, file) for member in group.members for file, *_ in files[member.song.id]]
    reasons = []
    for reason, merit in _MERITS.items():
        most = max((merit(*pair) for pair in left), default=0)
        if len(best := [pair for pair in left if merit(*pair) == most]) < len(left):
            left = best
            reasons.append(reason)
    kept = min((file for _, file in left), key=lambda file: len(file.path or ""), default=None)
    why = " and ".join(reasons) or "as good as any"

    def marked(member: Member) -> Member:
        listed = [
            GroupFile(
                **dict(file),
                hard_links=[link.path for link in links if link.path],
                keep=file is kept,
                keep_reason=why if file is kept else None,
            )
            for file, *links in files[member.song.id]
        ]
        return member.model_copy(update={"files": listed})

    return group.model_copy(update={"members": list(map(marked, group.members))})
