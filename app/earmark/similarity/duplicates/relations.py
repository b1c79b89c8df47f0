"""How two stored songs that share audio are related. Only `same` lets either be deleted."""

from collections import defaultdict
from typing import NamedTuple

from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import Parameters
from earmark.index.segment import SegmentSong
from earmark.index.snapshot import Part, Snapshot
from earmark.index.writing import segment_of
from earmark.matching.alignment import Alignment
from earmark.matching.differences import Difference, between_peaks, remainder
from earmark.matching.speeds import reported_ratios
from earmark.matching.verify import SAME_BIN, coincide
from earmark.matching.vote import LocalSearch
from earmark.models.duplicates import Relation
from earmark.similarity.duplicates.passages import SharedPassage, fewest, shared_passages

# Encoders pad and blur the ends by less than a second, or than a tenth of a jingle.
_EDGE_FRAMES, _EDGE_SHARE = 31, 0.1
# Where a song fades out, each encoding has other noise: for up to 4% of it, and 5 s.
_FADE_SHARE, _FADE_FRAMES = 0.04, 156
# A version may share little with the song, as an instrumental does. An excerpt shares nearly all.
_VERSION_SHARE, _EXCERPT_SHARE = 0.2, 0.8


class Likeness(NamedTuple):
    relation: Relation
    passages: list[SharedPassage]
    """In order of time."""
    differences: list[Difference]
    """Of an `altered` pair, in this song's frames."""
    other_is_part: bool = False
    fidelity: float | None = None


def relate(
    hashes: Hashes,
    passages: list[SharedPassage],
    lengths: tuple[float, float],
    parameters: Parameters,
) -> Likeness:
    """`lengths` are the two songs', in frames and with their silence."""
    alignments = _by_alignment(passages)
    strongest = max(alignments, key=lambda aligned: sum(x.surplus for x in aligned))
    likeness = _relate_along(strongest, hashes, passages, lengths, parameters)
    # A loop lines up in many ways, and the true one need not have the most peaks in common.
    flush = min(alignments, key=lambda aligned: _overhang(aligned[0]))
    if likeness.relation != "same" and flush is not strongest:
        other = _relate_along(flush, hashes, passages, lengths, parameters)
        return other if other.relation == "same" else likeness
    return likeness


def _relate_along(
    aligned: list[SharedPassage],
    hashes: Hashes,
    passages: list[SharedPassage],
    lengths: tuple[float, float],
    parameters: Parameters,
) -> Likeness:
    alignment, ours, theirs = aligned[0].alignment, aligned[0].sounds[0], _their_sound(aligned[0])
    shorter, longer = sorted([len(ours), len(theirs)])
    shared = sum(len(passage.frames) for passage in aligned)
    loosely = Likeness("shared", fewest(passages), [])
    if reported_ratios(alignment.tempo, alignment.pitch) != (1, 1):
        return Likeness("other_speed", aligned, []) if 2 * shared > longer else loosely

    both = range(max(ours.start, theirs.start), min(ours.stop, theirs.stop) + 1)
    edge = round(min(_EDGE_FRAMES, _EDGE_SHARE * shorter))
    fade = max(edge, round(min(_FADE_SHARE * shorter, _FADE_FRAMES)))
    # A fade may be lost in the one, but not be cut off with the file.
    file_end = min(lengths[0], _our_frame(lengths[1], alignment))
    last_sound = max(ours.stop, theirs.stop)
    starts_agree = abs(ours.start - theirs.start) <= edge
    ends_agree = last_sound - both.stop <= fade and last_sound - file_end <= edge
    is_aligned = starts_agree and ends_agree
    least_share = _VERSION_SHARE if is_aligned else _EXCERPT_SHARE
    if shared < least_share * shorter or len(both) < shorter - 2 * edge:
        return loosely

    own_peaks = SegmentSong(segment_of({0: hashes}), 0).peaks_between(0, ours.stop + 1)
    inner = range(both.start + edge // 2, both.stop - fade)
    differences = between_peaks(own_peaks, alignment, inner, parameters)
    whole = aligned[0]._replace(frames=both)
    if not is_aligned:
        if differences:
            return Likeness("shared", aligned, [])
        part: Relation = "cut_short" if starts_agree else "excerpt"
        return Likeness(part, [whole], [], other_is_part=len(theirs) < len(ours))
    t, f, _ = alignment.expected_peaks(both)
    fidelity = round(float(coincide(t, f, own_peaks.t, own_peaks.f, SAME_BIN)[0].mean()), 3)
    if not differences and shared >= _EXCERPT_SHARE * shorter:
        return Likeness("same", [whole], [], fidelity=fidelity)
    differences = differences or _gaps(aligned, both)
    alike = [whole._replace(frames=x) for x in remainder(both, differences)]
    return Likeness("altered", alike, differences, fidelity=fidelity)


def is_same_recording(
    new: Hashes, old: Hashes, seconds: tuple[float, float], parameters: Parameters
) -> bool:
    index = LocalSearch(Snapshot([Part.in_memory({1: old})]))
    if not (passages := shared_passages(0, new, index, parameters, max_change=0).get(1)):
        return False
    lengths = seconds[0] / parameters.frame_seconds, seconds[1] / parameters.frame_seconds
    return relate(new, passages, lengths, parameters).relation == "same"


def _by_alignment(passages: list[SharedPassage]) -> list[list[SharedPassage]]:
    """Each alignment's, in order of time."""
    found = defaultdict[tuple[float, float], dict[range, SharedPassage]](dict)
    for passage in sorted(passages, key=lambda x: x.frames.start):
        found[passage.alignment.offset, passage.alignment.tempo][passage.frames] = passage
    return [list(aligned.values()) for aligned in found.values()]


def _their_sound(passage: SharedPassage) -> range:
    """In our frames."""
    frames, alignment = passage.sounds[1], passage.alignment
    return range(*(round(_our_frame(x, alignment)) for x in (frames.start, frames.stop)))


def _overhang(passage: SharedPassage) -> int:
    ours, theirs = passage.sounds[0], _their_sound(passage)
    return abs(ours.start - theirs.start) + abs(ours.stop - theirs.stop)


def _our_frame(their_frame: float, alignment: Alignment) -> float:
    return (their_frame - alignment.offset) / alignment.tempo


def _gaps(passages: list[SharedPassage], frames: range) -> list[Difference]:
    shared = [Difference(x.frames.start, x.frames.stop) for x in passages]
    return [Difference(gap.start, gap.stop) for gap in remainder(frames, shared)]
