"""Working out how a song's fields change when its files do.

A field that differs from what a file gave it was set in Earmark, and stays.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from earmark.models.files import TAGS, Memo
from earmark.models.songs import Song
from earmark.support.text import storable

Changes = dict[str, Any]


def after_retagging(song: Song, old: Memo, new: Memo) -> Changes:
    """Return the changes to a song when one of its files has new tags."""
    return _following(song, old.tags, new.tags, new)


def after_losing(song: Song, lost: Memo, left: Memo) -> Changes:
    """Return the changes to a song that has lost one file, and has another left.

    A real tag never gives way to a title made from a file's name, or to nothing.
    """
    return _following(song, lost.tags, left.tags | lost.real_tags | left.real_tags, lost)


def after_a_copy(song: Song, others: list[Memo], new: Memo) -> Changes:
    """Return the changes from a new copy, whose tags fill in what no other file had.

    This happens, for example, when a rip is tagged.
    """
    names = [memo.tags.get("title") for memo in others]
    return {
        field: text
        for field, text in new.real_tags.items()
        if not any(field in memo.real_tags or field in memo.listed for memo in others)
        and getattr(song, field) in (names if field == "title" else [None])
    }


def after_a_better_reading(
    song: Song, raw: Mapping[str, str], name: str | None, new: Memo
) -> Changes:
    """Return the changes to a song stored from these bytes by a release that misread the tags.

    Tags that the release missed altogether are filled in too.
    """
    missed_all = song.title == name and not (song.artist or song.album)
    return {
        field: text
        for field, text in new.real_tags.items()
        if missed_all or getattr(song, field) in _misreadings(raw.get(field, text))
    }


def further_tags(song: Song, new: Memo, copies: list[Memo], *, is_known: bool) -> dict[str, str]:
    """Return all of a song's further tags, not only the changes. A new copy only fills in."""
    if not is_known:
        return new.other_tags | song.tags
    theirs = {name: text for memo in copies for name, text in memo.other_tags.items()}
    return theirs | new.other_tags


def from_a_manifest(song: Song, old: Mapping[str, Any], new: Mapping[str, Any]) -> Changes:
    """Return the changes from a manifest's row: only the cells that differ from its old row."""
    changes = _changed(old, new)
    if "metadata" in changes:
        changes["metadata"] = song.metadata | _changed(old.get("metadata", {}), new["metadata"])
    return changes


def _following(song: Song, old: Mapping[str, str], new: Mapping[str, str], memo: Memo) -> Changes:
    """Return the changed tags, except for fields that were edited or that a manifest sets."""
    return {
        field: new.get(field)
        for field in TAGS
        if field not in memo.listed and getattr(song, field) == old.get(field) != new.get(field)
    }


def _misreadings(raw: str) -> set[str]:
    found = {storable(raw).strip(), storable(raw).partition("; ")[0].strip()}
    with suppress(UnicodeError):
        found.add(raw.encode("utf-8", "surrogateescape").decode("latin-1").strip())
    return found


def _changed(old: Mapping[str, Any], new: Mapping[str, Any]) -> Changes:
    return {name: value for name, value in new.items() if old.get(name) != value}
