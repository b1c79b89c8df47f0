"""Which file of a group of copies is best to keep, and why."""

from collections.abc import Callable

from earmark.models.duplicates import DuplicateGroup, GroupFile, Member
from earmark.models.files import SongFile
from earmark.models.songs import Song
from earmark.similarity.duplicates.parameters import RELATIONS

# Plain samples go by the name of their container.
_LOSSLESS = {
    *("flac", "alac", "ape", "wavpack", "tta", "tak", "shorten", "wmalossless", "mlp", "truehd"),
    *("wav", "w64", "aiff", "caf", "au", "mov", "matroska", "avi"),
    *("dsd_lsbf_planar", "dsd_msbf"),
}
# A warning with these words says only that the file has other sound tracks too.
_HARMLESS_WARNING = "sound tracks"


def _is_whole(song: Song, _: SongFile) -> bool:
    return all(_HARMLESS_WARNING in warning for warning in song.warnings)


def _is_lossless(_: Song, file: SongFile) -> bool:
    return file.format in _LOSSLESS


def _resolution(_: Song, file: SongFile) -> int:
    """Rank a lossless file by its samples a second, and any other by its bit rate."""
    if file.format in _LOSSLESS:
        return file.memo.samples_per_second
    return round((file.bit_rate or 0) / RELATIONS.bit_rate_step)


def _tag_count(_: Song, file: SongFile) -> int:
    return len(file.memo.real_tags) + len(file.memo.other_tags)


def _size(_: Song, file: SongFile) -> int:
    """Return a file's size. An album's says nothing of its one track, and ranks last."""
    return 1 if file.cue_track is not None else file.size_bytes


# Each merit decides only among the files that are equal in all before it.
_MERITS: dict[str, Callable[[Song, SongFile], float]] = {
    "whole": _is_whole,
    "lossless": _is_lossless,
    "of the highest bit rate": _resolution,
    "best tagged": _tag_count,
    "the largest of equals": _size,
}


def with_keeper(group: DuplicateGroup, files: dict[int, list[list[SongFile]]]) -> DuplicateGroup:
    """Mark the file to keep. `files` has each song's by its id, each as a list of its names."""
    left = [(member.song, file) for member in group.members for file, *_ in files[member.song.id]]
    reasons = []
    for reason, merit in _MERITS.items():
        most = max((merit(song, file) for song, file in left), default=0)
        best = [(song, file) for song, file in left if merit(song, file) == most]
        if len(best) < len(left):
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
