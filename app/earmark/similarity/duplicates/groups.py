"""Each song's duplicates, as groups that name every relation once."""

from collections import defaultdict

from earmark.models.duplicates import (
    Duplicate,
    DuplicateGroup,
    Duplicates,
    GroupFile,
    Member,
    SharedRange,
)
from earmark.models.files import FileFacts
from earmark.models.songs import Song

Found = tuple[Song, Duplicates]
"""A song that was asked about, and its duplicates."""
_CopySet = dict[int, Member]
"""Songs that are copies of each other, by their ids."""


def grouped(found: list[Found]) -> list[DuplicateGroup]:
    """Return a group for each set of copies, and then one for each two sets that share audio."""
    sets = _sets_of_copies(found)
    close_calls = _close_calls(found)
    copies = [
        DuplicateGroup(
            kind="copies",
            relation="same",
            members=[
                member.model_copy(update={"is_close_call": member_id in close_calls})
                for member_id, member in sorted(members.items())
            ],
        )
        for song_id, members in sorted(sets.items())
        if song_id == min(members) and (len(members) > 1 or len(members[song_id].files) > 1)
    ]
    # A set goes by its lowest id, so that two sets are named once however many copies each has.
    pairs: dict[frozenset[int], DuplicateGroup] = {}
    for song, duplicates in found:
        for other in duplicates.items:
            pair = frozenset({min(sets[song.id]), min(sets[other.song.id])})
            if other.relation != "same" and len(pair) == 2 and pair not in pairs:
                pairs[pair] = _group_of_two(song, duplicates.files, other)
    return copies + sorted(pairs.values(), key=_largest_share, reverse=True)


def _close_calls(found: list[Found]) -> set[int]:
    """Return the ids of the songs that only just passed for a copy of some other song."""
    return {
        song_id
        for song, duplicates in found
        for other in duplicates.items
        if other.is_close_call
        for song_id in (song.id, other.song.id)
    }


def _largest_share(group: DuplicateGroup) -> float:
    return max(member.share for member in group.members)


def _group_of_two(song: Song, files: list[FileFacts], other: Duplicate) -> DuplicateGroup:
    ranges = other.ranges
    members = [
        Member(song=song, files=_listed(files), share=other.share),
        Member(song=other.song, files=_listed(other.files), share=other.other_share),
    ]
    if other.relation in ("cut_short", "excerpt") and not other.is_part:  # The longer comes first.
        ranges = [_from_the_other_side(shared) for shared in ranges]
        members.reverse()
    likeness = other.model_dump(include={"tempo_ratio", "pitch_ratio", "relation", "differences"})
    return DuplicateGroup(kind="passage", members=members, ranges=ranges, **likeness)


def _listed(files: list[FileFacts]) -> list[GroupFile]:
    return [GroupFile(**dict(file)) for file in files]


def _from_the_other_side(shared: SharedRange) -> SharedRange:
    return SharedRange(
        start_seconds=shared.other_start_seconds,
        end_seconds=shared.other_end_seconds,
        other_start_seconds=shared.start_seconds,
        other_end_seconds=shared.end_seconds,
    )


def _sets_of_copies(found: list[Found]) -> dict[int, _CopySet]:
    """Return the set that each song belongs to, by its id. A set's songs share one dictionary.

    A poor encoding may pass for a copy of two versions, so a set never takes in two that differ.
    """
    sets: dict[int, _CopySet] = {}
    pairs = [(song, duplicates, other) for song, duplicates in found for other in duplicates.items]
    differing = _differing_pairs([(song.id, other) for song, _, other in pairs])

    def set_of(song: Song, files: list[FileFacts]) -> _CopySet:
        return sets.setdefault(song.id, {song.id: Member(song=song, files=_listed(files), share=1)})

    for song, duplicates in found:
        set_of(song, duplicates.files)
    for song, duplicates, other in pairs:
        ours = set_of(song, duplicates.files)
        theirs = set_of(other.song, other.files)
        would_join = (frozenset({our_id, their_id}) for our_id in ours for their_id in theirs)
        if other.relation == "same" and theirs is not ours and differing.isdisjoint(would_join):
            ours |= theirs
            sets |= dict.fromkeys(theirs, ours)
    return sets


def _differing_pairs(pairs: list[tuple[int, Duplicate]]) -> set[frozenset[int]]:
    """Return the pairs of ids whose songs share audio, and are not the same.

    Two poor encodings may differ from each other, though each is a copy of a third song and nearer
    to that. They have one source, and do not count as differing.
    """
    fidelity_of_copies = defaultdict[int, dict[int, float]](dict)
    for song_id, other in pairs:
        if other.relation == "same" and other.fidelity:
            fidelity_of_copies[song_id][other.song.id] = other.fidelity
            fidelity_of_copies[other.song.id][song_id] = other.fidelity

    def have_one_source(song_id: int, other: Duplicate) -> bool:
        ours, theirs = fidelity_of_copies[song_id], fidelity_of_copies[other.song.id]
        by_source = (min(ours[source], theirs[source]) for source in ours.keys() & theirs.keys())
        return other.fidelity is not None and max(by_source, default=0) > other.fidelity

    return {
        frozenset({song_id, other.song.id})
        for song_id, other in pairs
        if other.relation != "same" and not have_one_source(song_id, other)
    }
