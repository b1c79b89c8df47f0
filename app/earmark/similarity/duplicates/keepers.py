"""Which of a group of copies is best to keep, and why."""

import re
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from earmark.models.duplicates import DuplicateGroup, GroupFile, GroupUpload, Member
from earmark.models.files import SongFile, UploadFacts
from earmark.models.songs import Song
from earmark.similarity.duplicates.parameters import RELATIONS, TREBLE

# Plain samples go by the name of their container.
_LOSSLESS = {
    *("flac", "alac", "ape", "wavpack", "tta", "tak", "shorten", "wmalossless", "mlp", "truehd"),
    *("wav", "w64", "aiff", "caf", "au", "mov", "matroska", "avi"),
    *("dsd_lsbf_planar", "dsd_msbf"),
}
# A warning with these words says only that the file has other sound tracks too.
_HARMLESS_WARNING = "sound tracks"


class _Copy(NamedTuple):
    """A file, or the upload of a song that has none."""

    song: Song
    source: SongFile | UploadFacts
    samples_per_second: int
    band_levels_db: list[int]
    tag_count: int


def _is_whole(copy: _Copy) -> bool:
    return all(_HARMLESS_WARNING in warning for warning in copy.song.warnings)


def _is_lossless(copy: _Copy) -> bool:
    return copy.source.format in _LOSSLESS


def _resolution(copy: _Copy) -> int:
    """Rank a lossless copy by its samples a second, and any other by its bit rate."""
    if _is_lossless(copy):
        return copy.samples_per_second
    return round((copy.source.bit_rate or 0) / RELATIONS.bit_rate_step)


def _size(copy: _Copy) -> int:
    """Return a copy's size. An album's says nothing of its one track, and ranks last."""
    is_a_track = isinstance(copy.source, SongFile) and copy.source.cue_track is not None
    return 1 if is_a_track else copy.source.size_bytes


def _shows_the_treble(copy: _Copy) -> bool:
    """Return whether a copy's high bands can be believed to be the music's.

    A low bit rate and a telephone's coding add noise there, and a lossless file may be of those.
    """
    format = copy.source.format or ""
    is_noisy = "law" in format or "adpcm" in format
    is_ample = (copy.source.bit_rate or 0) >= TREBLE.least_bit_rate
    return _is_whole(copy) and is_ample and not (is_noisy or _is_lossless(copy))


def _lacks_treble(ours: Sequence[int], theirs: Sequence[int]) -> bool:
    """Return whether a copy has lost high bands that another has. Each is a level for each kHz."""
    if not ours or not theirs:
        return False
    gain_db = fmean(theirs[: TREBLE.gain_bands]) - fmean(ours[: TREBLE.gain_bands])
    lost = sum(
        their_db > TREBLE.least_level_db and their_db - our_db - max(gain_db, 0) > TREBLE.lost_db
        for our_db, their_db in zip(ours, theirs, strict=False)
    )
    return lost >= TREBLE.fewest_lost_bands


Merits = dict[str, Callable[[_Copy], float]]
# Each merit decides only among the copies that are equal in all before it.
_MERITS: Merits = {
    "whole": _is_whole,
    "lossless": _is_lossless,
    "of the highest bit rate": _resolution,
    "on disk": lambda copy: isinstance(copy.source, SongFile),
    "best tagged": lambda copy: copy.tag_count,
    "the largest of equals": _size,
}


def _best(copies: list[_Copy]) -> tuple[_Copy, str]:
    """Return the copy to keep, and why. Its sound overrules what its format promises."""

    def has_full_sound(copy: _Copy) -> bool:
        others = (other.band_levels_db for other in copies if _shows_the_treble(other))
        return not any(_lacks_treble(copy.band_levels_db, other) for other in others)

    best, why = _best_by(_MERITS, copies)
    if has_full_sound(best):
        return best, why
    return _best_by({"whole": _is_whole, "the fullest in sound": has_full_sound} | _MERITS, copies)


def _best_by(merits: Merits, copies: list[_Copy]) -> tuple[_Copy, str]:
    reasons = []
    for reason, merit in merits.items():
        most = max(map(merit, copies))
        if len(best := [copy for copy in copies if merit(copy) == most]) < len(copies):
            copies = best
            reasons.append(reason)
    kept = min(copies, key=lambda copy: len(getattr(copy.source, "path", None) or ""))
    return kept, " and ".join(reasons) or "as good as any"


def with_keeper(
    group: DuplicateGroup,
    files: dict[int, list[list[SongFile]]],
    uploads: dict[int, UploadFacts | None],
) -> DuplicateGroup:
    """Mark the copy to keep, unless the format of any is unknown.

    `files` has each song's files by its id, each as a list of its names. `uploads` has the songs
    that have no file.
    """
    copies = []
    for song in (member.song for member in group.members):
        for file, *_ in files[song.id]:
            memo = file.memo
            tag_count = len(memo.real_tags) + len(memo.other_tags)
            copies.append(
                _Copy(song, file, memo.samples_per_second, memo.band_levels_db, tag_count)
            )
        if upload := uploads.get(song.id):
            copies.append(_Copy(song, upload, upload.samples_per_second, upload.band_levels_db, 0))
    are_known = all(upload and upload.format for upload in uploads.values())
    kept, why = _best(copies) if are_known else (None, None)

    def verdict(source: SongFile | UploadFacts) -> dict[str, Any]:
        is_kept = kept is not None and source is kept.source
        return {"keep": is_kept, "keep_reason": why if is_kept else None}

    def marked(member: Member) -> Member:
        listed = [
            GroupFile(
                **dict(file) | {"sha256": _digest_of_the_whole(file)},
                hard_links=[link.path for link in links if link.path],
                **verdict(file),
            )
            for file, *links in files[member.song.id]
        ]
        upload = uploads.get(member.song.id)
        judged = GroupUpload(**dict(upload), **verdict(upload)) if upload else None
        return member.model_copy(update={"files": listed, "upload": judged})

    return group.model_copy(update={"members": list(map(marked, group.members))})


def _digest_of_the_whole(file: SongFile) -> str:
    """Return a file's SHA-256, without the sound track or the stretch that its song was made of."""
    return re.split("[#@]", file.sha256)[0]
