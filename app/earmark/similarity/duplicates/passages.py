"""Stored songs that share audio, from their hashes alone."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from earmark.fingerprint.pairs import Hashes, pair_peaks
from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.peaks import Peaks
from earmark.index.segment import BIN_BITS
from earmark.matching.alignment import Alignment
from earmark.matching.runs import surplus_runs
from earmark.matching.speeds import rescaled, usual_speeds
from earmark.matching.verify import SAME_BIN, coincide
from earmark.matching.vote import Queries, Searchable
from earmark.support.arrays import Ints
from earmark.support.jit import kernel

_SECTION_FRAMES = 320
# Another encoding picks other partners for a peak, so every pair in the zone is tried.
_FAN_OUT = 16
_BUDGET, _CANDIDATES, _MIN_VOTES = 200_000, 40, 8
_QUICK_SECTION_FRAMES, _QUICK_BUDGET = 480, 20_000
# Two encodings have well over half their peaks in common, and one composer's works under a fifth.
SHARED_RECALL = 0.3
# Peaks in common beyond that share: about 3 s of the same audio. A lesser deficit is bridged.
_MIN_SURPLUS, _LEAST_SURPLUS = 35, 10
_MAX_DEFICIT = 30.0
_MIN_NEW_SHARE = 0.5

# A copy at another speed is sought from two sections only, as there are hundreds of speeds to try.
_PROBED_SHARES, _PROBE_FRAMES, _PROBE_FAN_OUT = (0.3, 0.7), 256, 8
_PROBE_BUDGET, _PROBE_CANDIDATES, _SPEED_STEP = 20_000, 20, 0.007
# So many speeds give chance more tries, so more must be in common.
_MIN_COPY_SURPLUS = 35


class SharedPassage(NamedTuple):
    surplus: float
    frames: range
    alignment: Alignment
    """Of the other song, over this one."""
    sounds: tuple[range, range]
    """The frames from first peak to last, of this song and of the other."""

    @property
    def other_frames(self) -> range:
        _, offset, tempo, _ = self.alignment
        start, stop = (offset + t * tempo for t in (self.frames.start, self.frames.stop))
        return range(round(start), round(stop))


def shared_passages(
    song_id: int,
    hashes: Hashes,
    index: Searchable,
    parameters: Parameters,
    max_change: float,
    *,
    thorough: bool = True,
) -> dict[int, list[SharedPassage]]:
    """By the other song's id, in all alignments. Unless `thorough`, a brief one may be missed."""
    peaks, found = peaks_of(hashes), defaultdict[int, list[SharedPassage]](list)
    sections = _paired_anew(peaks, parameters) if thorough else _as_stored(hashes)
    budget = _BUDGET if thorough else _QUICK_BUDGET
    for alignment in _alignments(song_id, sections, index, budget):
        found[alignment.song.id] += _passages(peaks, alignment)
    unchanged = {other for other, passages in found.items() if _share(passages, peaks) > 0.5}
    for alignment in _changed_alignments(song_id, peaks, index, parameters, max_change):
        if alignment.song.id not in unchanged:
            passages = list(_passages(peaks, alignment))
            if sum(passage.surplus for passage in passages) >= _MIN_COPY_SURPLUS:
                found[alignment.song.id] += passages
    return {other: passages for other, passages in found.items() if passages}


def peaks_of(hashes: Hashes) -> Peaks:
    t, f = np.r_[hashes.t1, hashes.t1 + hashes.dt].astype(np.int64), np.r_[hashes.f1, hashes.f2]
    points = np.sort(t << BIN_BITS | f)
    t, f = np.divmod(points[np.diff(points, prepend=-1) > 0], 1 << BIN_BITS)
    return Peaks(t.astype(np.int32), f.astype(np.int32), np.zeros(len(t), np.float32))


def _paired_anew(peaks: Peaks, parameters: Parameters) -> Iterator[tuple[int, Hashes]]:
    for start in range(0, int(peaks.t[-1]), _SECTION_FRAMES):
        section = range(start, start + _SECTION_FRAMES)
        yield start, pair_peaks(peaks.within(section), parameters, _FAN_OUT)


def _as_stored(hashes: Hashes) -> Iterator[tuple[int, Hashes]]:
    starts = range(0, int(hashes.t1[-1]) + 1, _QUICK_SECTION_FRAMES)
    edges = [*np.searchsorted(hashes.t1, starts), None]
    for start, (first, stop) in zip(starts, pairwise(edges), strict=True):
        yield start, hashes.where(slice(first, stop))


def _alignments(
    song_id: int, sections: Iterable[tuple[int, Hashes]], index: Searchable, budget: int
) -> Iterator[Alignment]:
    """Each section is its first frame, and its hashes."""
    seen: set[tuple[int, int]] = set()
    for start, hashes in sections:
        query = Queries.unchanged(hashes, np.ones(len(hashes.t1), np.float32), start)
        candidates = index.vote([query], budget, _CANDIDATES, song_id, _MIN_VOTES)
        found = [candidate.alignment for candidate in candidates]
        # Copies of a loop line up in many ways, and the plainest may not get the most votes.
        ways = Counter(alignment.song.id for alignment in found)
        found += [x._replace(offset=0.0) for x in found if ways[x.song.id] > 1]
        for alignment in found:
            if (place := (alignment.song.id, round(2 * alignment.offset))) not in seen:
                seen.add(place)
                yield alignment


def _changed_alignments(
    song_id: int, peaks: Peaks, index: Searchable, parameters: Parameters, max_change: float
) -> Iterator[Alignment]:
    if not (speeds := usual_speeds(0, max_change, _SPEED_STEP)):
        return
    # Either of two songs may be the changed one.
    beyond = 1 + max_change + _SPEED_STEP / 2
    speeds += [(1 / tempo, 1 / pitch) for tempo, pitch in speeds if 1 / min(tempo, pitch) > beyond]
    for share in _PROBED_SHARES:
        start = round(share * max(int(peaks.t[-1]) - _PROBE_FRAMES, 0))
        section = range(start, start + _PROBE_FRAMES)
        hashes = pair_peaks(peaks.within(section), parameters, _PROBE_FAN_OUT)
        queries = [rescaled(hashes, np.ones(len(hashes.t1), np.float32), start, speeds, parameters)]
        for guess in index.vote(queries, _PROBE_BUDGET, _PROBE_CANDIDATES, song_id, _MIN_VOTES):
            if alignment := _refined(peaks, guess.alignment, section):
                yield alignment


def _refined(peaks: Peaks, alignment: Alignment, section: range) -> Alignment | None:
    """Fit the peaks in common over ever more of the song, as a small error in tempo adds up."""
    middle, reach = (section.start + section.stop) // 2, len(section) // 4
    while reach < 4 * peaks.t[-1]:
        stretch = range(middle - reach, middle + reach)
        own, (t, f, _) = peaks.within(stretch), alignment.song_peaks(stretch)
        song, offset, tempo, pitch = alignment
        ours, theirs = _neighbours(own.t, own.f, (t - offset) / tempo, f * pitch)
        if reach == len(section) // 2 and len(ours) < SHARED_RECALL * min(len(own.t), len(t)):
            return None
        if len(ours) >= _MIN_VOTES and np.ptp(own.t[ours]):
            tempo, offset = np.polyfit(own.t[ours], t[theirs], 1).tolist()
            pitch = float(own.f[ours].sum() / max(f[theirs].sum(), 1))
            if not 0.5 < tempo < 2:
                return None
            alignment = Alignment(song, offset, tempo, pitch)
        reach *= 2
    return alignment


@kernel
def _neighbours(t: Ints, f: Ints, other_t: np.ndarray, other_f: np.ndarray) -> tuple[Ints, Ints]:
    """The indices of the peaks that have one of the others near them, and of those."""
    partners = np.full(len(t), -1)
    for i in range(len(t)):
        for j in range(np.searchsorted(other_t, t[i] - 2), np.searchsorted(other_t, t[i] + 2)):
            if abs(other_f[j] - f[i]) < 2:
                partners[i] = j
    paired = np.flatnonzero(partners >= 0)
    return paired, partners[paired]


def _share(passages: list[SharedPassage], peaks: Peaks) -> float:
    return max((len(passage.frames) for passage in passages), default=0) / (int(peaks.t[-1]) + 1)


def _passages(peaks: Peaks, alignment: Alignment) -> Iterator[SharedPassage]:
    song, offset, tempo, _ = alignment
    t, f, _ = alignment.expected_peaks(range(int(peaks.t[-1]) + 1))
    if not len(t):
        return
    both = peaks.within(range(ceil(t[0] - 1), floor(t[-1] + 1) + 1))
    _, in_common, lag = coincide(t, f, both.t, both.f, SAME_BIN)
    # The first peak in common is not counted, as every run has one.
    first_gain = 1 - SHARED_RECALL
    runs = surplus_runs(in_common - SHARED_RECALL, _LEAST_SURPLUS + first_gain, _MAX_DEFICIT)
    if not runs:
        return
    # A jingle has too few peaks for the usual surplus, so there most of them must do.
    others = song.peaks_between(0, song.frames).t
    needed = min(_MIN_SURPLUS, 0.3 * min(len(peaks.t), len(others))) + first_gain
    sounds = range(int(peaks.t[0]), int(peaks.t[-1])), range(int(others[0]), int(others[-1]))
    for surplus, first, last in runs:
        if surplus >= needed:
            frames = range(int(both.t[first]), int(both.t[last]) + 1)
            yield SharedPassage(
                surplus, frames, alignment._replace(offset=offset - lag * tempo), sounds
            )


def fewest(passages: list[SharedPassage]) -> list[SharedPassage]:
    """Music that repeats lines up in many ways. Keep those that add to what is covered."""
    kept: list[SharedPassage] = []
    ours, theirs = (np.zeros(sound.stop + 1, bool) for sound in passages[0].sounds)
    for passage in sorted(passages, key=lambda passage: (-len(passage.frames), -passage.surplus)):
        sides = [
            covered[max(frames.start, 0) : frames.stop]
            for covered, frames in ((ours, passage.frames), (theirs, passage.other_frames))
        ]
        if max(np.count_nonzero(~side) for side in sides) > _MIN_NEW_SHARE * len(passage.frames):
            kept.append(passage)
            for side in sides:
                side[:] = True
    return sorted(kept, key=lambda passage: passage.frames.start)
