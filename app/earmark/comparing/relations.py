"""How two stored songs that share audio are related. Only `same` lets either be deleted."""

from collections import defaultdict
from typing import NamedTuple

from earmark.comparing.passages import Passage, fewest, shared_passages
from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import Parameters
from earmark.index.segment import SegmentSong
from earmark.index.snapshot import Part, Snapshot
from earmark.index.writing import segment_of
from earmark.matching.alignment import Alignment
from earmark.matching.differences import Difference, between_peaks, remainder
from earmark.matching.speeds import reported_ratios
from earmark.matching.vote import LocalSearch
from earmark.models.duplicates import Relation

# Encoders pad and blur the ends by less than a second, or than a tenth of a jingle.
_EDGE_FRAMES, _EDGE_SHARE = 31, 0.1
# Where a song fades out, each encoding has other noise: for up to 4% of it, and 5 s.
_FADE_SHARE, _FADE_FRAMES = 0.04, 156
# A version may share little with the song, as an instrumental does. An excerpt shares nearly all.
_VERSION_SHARE, _EXCERPT_SHARE = 0.2, 0.8


class Likeness(NamedTuple):
    relation: Relation
    passages: list[Passage]
    """In order of time."""
    differences: list[Difference]
    """Of an `altered` pair, in this song's frames."""
    other_is_part: bool = False


def relate(
    hashes: Hashes, passages: list[Passage], lengths: tuple[float, float], parameters: Parameters
) -> Likeness:
    """`lengths` are the two songs', in frames and with their silence."""
    aligned = _of_best_alignment(passages)
    _, _, alignment, (ours, others) = aligned[0]
    theirs = range(*(round(_our_frame(x, alignment)) for x in (others.start, others.stop)))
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
    if is_aligned and (differences or shared < _EXCERPT_SHARE * shorter):
        differences = differences or _gaps(aligned, both)
        return Likeness(
            "altered", [whole._replace(frames=x) for x in remainder(both, differences)], differences
        )
    if differences:
        return Likeness("shared", aligned, [])
    relation: Relation = "same" if is_aligned else "cut_short" if starts_agree else "excerpt"
    return Likeness(relation, [whole], [], not is_aligned and len(theirs) < len(ours))


def is_same_recording(
    new: Hashes, old: Hashes, seconds: tuple[float, float], parameters: Parameters
) -> bool:
    index = LocalSearch(Snapshot([Part.in_memory({1: old})]))
    if not (passages := shared_passages(0, new, index, parameters, max_change=0).get(1)):
        return False
    lengths = seconds[0] / parameters.frame_seconds, seconds[1] / parameters.frame_seconds
    return relate(new, passages, lengths, parameters).relation == "same"


def _of_best_alignment(passages: list[Passage]) -> list[Passage]:
    by_alignment = defaultdict[tuple[float, float], list[Passage]](list)
    for passage in passages:
        by_alignment[passage.alignment.offset, passage.alignment.tempo].append(passage)
    best = max(by_alignment.values(), key=lambda found: sum(x.surplus for x in found))
    return sorted({x.frames: x for x in best}.values(), key=lambda x: x.frames.start)


def _our_frame(their_frame: float, alignment: Alignment) -> float:
    return (their_frame - alignment.offset) / alignment.tempo


def _gaps(passages: list[Passage], frames: range) -> list[Difference]:
    shared = [Difference(x.frames.start, x.frames.stop) for x in passages]
    return [Difference(gap.start, gap.stop) for gap in remainder(frames, shared)]
