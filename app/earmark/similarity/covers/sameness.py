"""Whether a song that has another's harmony is that very recording."""

from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import Parameters
from earmark.index.snapshot import Part, Snapshot
from earmark.matching.speeds import reported_ratios
from earmark.matching.vote import LocalSearch
from earmark.models.matches import MAX_CHANGE
from earmark.similarity.covers.alignment import LineUp
from earmark.similarity.duplicates.passages import (
    SHARED_RECALL,
    Passage,
    fewest,
    peaks_of,
    shared_passages,
)

# Of the stretch that corresponds best.
_SAME_SHARE = 0.5
# Of the peaks, a sequenced piece on other instruments has 35 to 45% in common, a copy through a
# noisy room 40% or more, and one at another speed 85%.
_LEAST_IN_COMMON, _AT_ANOTHER_SPEED = 0.38, 0.5


def is_duplicate(hashes: Hashes, other: Hashes, line_up: LineUp, parameters: Parameters) -> bool:
    def is_copied(passage: Passage) -> bool:
        is_unchanged = reported_ratios(passage.alignment.tempo, passage.alignment.pitch) == (1, 1)
        in_common = SHARED_RECALL + passage.surplus / len(peaks.within(passage.frames).t)
        return in_common > (_LEAST_IN_COMMON if is_unchanged else _AT_ANOTHER_SPEED)

    peaks, index = peaks_of(hashes), LocalSearch(Snapshot([Part.in_memory({1: other})]))
    passages = shared_passages(0, hashes, index, parameters, MAX_CHANGE).get(1, [])
    copied = list(filter(is_copied, passages))
    frames = sum(len(passage.frames) for passage in fewest(copied)) if copied else 0
    ours, _ = line_up.seconds(line_up.paths[0])
    return bool(frames * parameters.frame_seconds > _SAME_SHARE * (ours[-1] - ours[0]))
