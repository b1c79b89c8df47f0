"""How two stored songs that share audio are related. Only `same` lets either be deleted.

*Our* song is the one that was asked about, and all frames here are counted in it.
"""

from collections import defaultdict
from typing import NamedTuple

from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import Parameters
from earmark.index.segment import SegmentSong
from earmark.index.writing import segment_of
from earmark.matching.differences import differences_between_songs
from earmark.matching.parameters import VERIFY
from earmark.matching.speeds import is_unchanged
from earmark.matching.verify import coincide
from earmark.models.duplicates import Relation
from earmark.similarity.duplicates.parameters import RELATIONS
from earmark.similarity.duplicates.passages import SharedPassage, passages_between, without_repeats
from earmark.support.intervals import Interval


class Likeness(NamedTuple):
    relation: Relation
    passages: list[SharedPassage]
    """What the two songs share, in order of time."""
    differences: list[Interval[float]]
    """Where an `altered` pair differs."""
    other_is_part: bool = False
    """Whether the other song is the shorter one of a `cut_short` or `excerpt` pair."""
    fidelity: float | None = None
    """The share of the other song's peaks that ours has too, in a `same` or `altered` pair."""
    is_close_call: bool = False
    """Whether stricter tests would have found a difference in a `same` pair."""


def relate(
    hashes: Hashes,
    passages: list[SharedPassage],
    lengths: tuple[float, float],
    parameters: Parameters,
) -> Likeness:
    """Judge a pair by the passages that it shares. `lengths` has both files', in frames."""
    alignments = _by_alignment(passages)
    strongest = max(alignments, key=lambda aligned: sum(passage.surplus for passage in aligned))
    likeness = _relate_along(strongest, hashes, passages, lengths, parameters)
    # A loop lines up in many ways, and the true one need not have the most peaks in common.
    most_flush = min(alignments, key=lambda aligned: _overhang(aligned[0]))
    if likeness.relation != "same" and most_flush is not strongest:
        other = _relate_along(most_flush, hashes, passages, lengths, parameters)
        return other if other.relation == "same" else likeness
    return likeness


def is_same_recording(
    new: Hashes, old: Hashes, seconds: tuple[float, float], parameters: Parameters
) -> bool:
    """Return whether two files, which last those `seconds`, hold one whole recording."""
    if not (passages := passages_between(new, old, parameters, max_change=0)):
        return False
    lengths = seconds[0] / parameters.frame_seconds, seconds[1] / parameters.frame_seconds
    return relate(new, passages, lengths, parameters).relation == "same"


def _relate_along(
    aligned: list[SharedPassage],
    hashes: Hashes,
    all_passages: list[SharedPassage],
    lengths: tuple[float, float],
    parameters: Parameters,
) -> Likeness:
    """Judge a pair by the passages of one alignment."""
    alignment = aligned[0].alignment
    ours, theirs = aligned[0].sound, _their_sound(aligned[0])
    shorter, longer = sorted([ours.length, theirs.length])
    shared = sum(passage.frames.length for passage in aligned)
    only_shared = Likeness("shared", without_repeats(all_passages), [])
    if not is_unchanged(alignment.tempo, alignment.pitch):
        return Likeness("other_speed", aligned, []) if 2 * shared > longer else only_shared

    # Do they start and end together, or does the shorter at least lie within the longer?
    both = Interval(max(ours.start, theirs.start), min(ours.stop, theirs.stop) + 1)
    edge = round(min(RELATIONS.edge_frames, RELATIONS.edge_share * shorter))
    fade = max(edge, round(min(RELATIONS.fade_share * shorter, RELATIONS.fade_frames)))
    # A fade may be lost in one encoding, but must not be cut off with its file.
    earlier_file_end = min(lengths[0], alignment.clip_frame(lengths[1]))
    last_sound = max(ours.stop, theirs.stop)
    starts_agree = abs(ours.start - theirs.start) <= edge
    ends_agree = last_sound - both.stop <= fade and last_sound - earlier_file_end <= edge
    is_flush = starts_agree and ends_agree
    least_share = RELATIONS.version_share if is_flush else RELATIONS.excerpt_share
    if shared < least_share * shorter or both.length < shorter - 2 * edge:
        return only_shared

    # Do they differ anywhere between those ends?
    our_peaks = SegmentSong(segment_of({0: hashes}), 0).peaks_between(0, ours.stop + 1)
    inner = Interval(both.start + edge // 2, both.stop - fade)
    differences = differences_between_songs(our_peaks, alignment, inner, parameters)
    whole = aligned[0]._replace(frames=both)
    if not is_flush:
        if differences:
            return Likeness("shared", aligned, [])
        part: Relation = "cut_short" if starts_agree else "excerpt"
        return Likeness(part, [whole], [], other_is_part=theirs.length < ours.length)
    t, f, _ = alignment.expected_peaks(both)
    is_shared, _, _ = coincide(t, f, our_peaks.t, our_peaks.f, VERIFY.same_peak_bins)
    fidelity = round(float(is_shared.mean()), 3)
    if not differences and shared >= RELATIONS.excerpt_share * shorter:
        share = RELATIONS.close_call_share
        is_close = bool(differences_between_songs(our_peaks, alignment, inner, parameters, share))
        return Likeness("same", [whole], [], fidelity=fidelity, is_close_call=is_close)
    if not differences:
        gaps = both.without(passage.frames for passage in aligned)
        differences = [Interval(float(gap.start), float(gap.stop)) for gap in gaps]
    alike = both.without(difference.rounded() for difference in differences)
    passages = [whole._replace(frames=frames) for frames in alike]
    return Likeness("altered", passages, differences, fidelity=fidelity)


def _by_alignment(passages: list[SharedPassage]) -> list[list[SharedPassage]]:
    """Sort passages into a list for each alignment, in which each stands once, in order of time."""
    found = defaultdict[tuple[float, float], dict[Interval[int], SharedPassage]](dict)
    for passage in sorted(passages, key=lambda passage: passage.frames.start):
        found[passage.alignment.offset, passage.alignment.tempo][passage.frames] = passage
    return [list(aligned.values()) for aligned in found.values()]


def _their_sound(passage: SharedPassage) -> Interval[int]:
    """Return the other song's sound, from first peak to last, in our frames."""
    return Interval(*map(passage.alignment.clip_frame, passage.other_sound)).rounded()


def _overhang(passage: SharedPassage) -> int:
    """Return by how many frames the two songs' starts and ends miss each other."""
    ours, theirs = passage.sound, _their_sound(passage)
    return abs(ours.start - theirs.start) + abs(ours.stop - theirs.stop)
