"""The passages that a stored song shares with others, from their hashes alone."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.peaks import Peaks
from earmark.matching.alignment import Alignment
from earmark.matching.parameters import FIT, VERIFY
from earmark.matching.peak_search import PeakSearch, SectionQueries, peaks_of
from earmark.matching.speeds import usual_speeds
from earmark.matching.verify import coincide
from earmark.matching.vote import LocalSearch, Searchable
from earmark.similarity.duplicates.parameters import (
    CHANGED_SEARCH,
    FIRST_PEAKS_GAIN,
    PASSAGES,
    THOROUGH_SEARCH,
)
from earmark.support.abandoning import stop_if_abandoned
from earmark.support.arrays import Ints
from earmark.support.intervals import Interval
from earmark.support.jit import kernel


class SharedPassage(NamedTuple):
    """A stretch of our song, the one that is asked about, that another song has too."""

    surplus: float
    """The number of peaks in common, beyond what music that is only alike would have."""
    frames: Interval[int]
    """Where it lies in our song."""
    alignment: Alignment
    """How the other song lies over ours."""
    sound: Interval[int]
    other_sound: Interval[int]
    """Each song's own frames, from its first peak to its last."""

    @property
    def other_frames(self) -> Interval[int]:
        """Where the passage lies in the other song."""
        return Interval(*map(self.alignment.song_frame, self.frames)).rounded()


def shared_passages(
    song_id: int,
    hashes: Hashes,
    index: Searchable,
    parameters: Parameters,
    max_change: float,
    search: PeakSearch = THOROUGH_SEARCH,
) -> dict[int, list[SharedPassage]]:
    """Return what a song shares with each other song in the index, by that song's id.

    Music that repeats itself gives passages in many alignments, which may overlap.
    """
    peaks = peaks_of(hashes)
    found = defaultdict[int, list[SharedPassage]](list)
    stop_if_abandoned()
    for alignment in _unchanged_alignments(song_id, hashes, index, parameters, search):
        stop_if_abandoned()
        found[alignment.song.id] += _passages_along(peaks, alignment)
    unchanged_ids = {
        other_id
        for other_id, passages in found.items()
        if _longest_share(passages, peaks) > PASSAGES.unchanged_share
    }
    for alignment in _changed_alignments(song_id, peaks, index, parameters, max_change):
        stop_if_abandoned()
        if alignment.song.id not in unchanged_ids:
            passages = list(_passages_along(peaks, alignment))
            if sum(passage.surplus for passage in passages) >= PASSAGES.changed_surplus:
                found[alignment.song.id] += passages
    return {other_id: passages for other_id, passages in found.items() if passages}


def passages_between(
    hashes: Hashes, other: Hashes, parameters: Parameters, max_change: float
) -> list[SharedPassage]:
    """Return what two recordings share. Neither need be in an index."""
    found = shared_passages(0, hashes, LocalSearch.of_song(other), parameters, max_change)
    return next(iter(found.values()), [])


def without_repeats(passages: list[SharedPassage]) -> list[SharedPassage]:
    """Keep, in order of time, those of two songs' passages that mostly add to what is covered."""
    kept = []
    ours_is_covered = np.zeros(passages[0].sound.stop + 1, bool)
    theirs_is_covered = np.zeros(passages[0].other_sound.stop + 1, bool)
    for passage in sorted(passages, key=lambda each: (-each.frames.length, -each.surplus)):
        ours = ours_is_covered[max(passage.frames.start, 0) : passage.frames.stop]
        theirs = theirs_is_covered[max(passage.other_frames.start, 0) : passage.other_frames.stop]
        new_frames = max(np.count_nonzero(~ours), np.count_nonzero(~theirs))
        if new_frames > PASSAGES.min_new_share * passage.frames.length:
            kept.append(passage)
            ours[:] = theirs[:] = True
    return sorted(kept, key=lambda passage: passage.frames.start)


def _unchanged_alignments(
    song_id: int, hashes: Hashes, index: Searchable, parameters: Parameters, search: PeakSearch
) -> Iterator[Alignment]:
    """Yield once each alignment that any of the song's sections votes for."""
    seen: set[tuple[int, int]] = set()
    for section in search.sections(hashes, parameters):
        proposals = SectionQueries(search, [section], parameters).proposals(index, without=song_id)
        alignments = [proposal.alignment for proposal in proposals]
        # Copies of a loop line up in many ways, and the plainest may not get the most votes.
        ways = Counter(alignment.song.id for alignment in alignments)
        alignments += [each._replace(offset=0.0) for each in alignments if ways[each.song.id] > 1]
        for alignment in alignments:
            place = alignment.song.id, round(2 * alignment.offset)
            if place not in seen:
                seen.add(place)
                yield alignment


def _changed_alignments(
    song_id: int, peaks: Peaks, index: Searchable, parameters: Parameters, max_change: float
) -> Iterator[Alignment]:
    """Yield the alignments of songs that may be copies of this one at another speed."""
    if not (speeds := usual_speeds(0, max_change, FIT.speed_step)):
        return
    # Either of two songs may be the changed one, so the slowest speeds' inverses are added.
    fastest = 1 + max_change + FIT.speed_step / 2
    speeds += [(1 / tempo, 1 / pitch) for tempo, pitch in speeds if 1 / min(tempo, pitch) > fastest]
    latest_start = max(int(peaks.t[-1]) - CHANGED_SEARCH.section_frames, 0)
    for share in PASSAGES.probed_places:
        section = CHANGED_SEARCH.section_at(round(share * latest_start), peaks, parameters)
        queries = SectionQueries(CHANGED_SEARCH, [section._replace(speeds=speeds)], parameters)
        for proposal in queries.proposals(index, without=song_id):
            if alignment := _refined(peaks, proposal.alignment, section.frames):
                yield alignment


def _refined(peaks: Peaks, alignment: Alignment, section: Interval[int]) -> Alignment | None:
    """Make an alignment that holds for a section hold for the song, or return None if it is false.

    A small error in tempo adds up. So a line is fitted to the peaks in common by least squares,
    over a stretch that doubles each time.
    """
    reach = section.length // 4
    while reach < 4 * peaks.t[-1]:
        stretch = Interval(section.middle - reach, section.middle + reach)
        ours = peaks.within(stretch)
        theirs = alignment.song_peaks(stretch)
        expected_t, expected_f, _ = alignment.expected_peaks(stretch)
        our_indices, their_indices = _partners(ours.t, ours.f, expected_t, expected_f)
        by_chance = CHANGED_SEARCH.break_even_share * min(len(ours.t), len(theirs.t))
        if stretch == section and len(our_indices) < by_chance:
            return None
        if len(our_indices) >= CHANGED_SEARCH.min_votes and np.ptp(ours.t[our_indices]):
            tempo, offset = np.polyfit(ours.t[our_indices], theirs.t[their_indices], 1).tolist()
            pitch = float(ours.f[our_indices].sum() / max(theirs.f[their_indices].sum(), 1))
            if not 1 / PASSAGES.max_tempo_factor < tempo < PASSAGES.max_tempo_factor:
                return None
            alignment = Alignment(alignment.song, offset, tempo, pitch)
        reach *= 2
    return alignment


@kernel
def _partners(t: Ints, f: Ints, other_t: np.ndarray, other_f: np.ndarray) -> tuple[Ints, Ints]:
    """Return the indices of the peaks that have one of the others near them, and of those others.

    `t` (frames) and `f` (bins) are int32 of shape (peaks,). `other_t`, which ascends, and `other_f`
    are float64 of shape (other peaks,). Of several near a peak, the last is its partner.

    Near is less than `PASSAGES.neighbour_bins` away, and from `PASSAGES.neighbour_frames` before
    the peak up to but not including as many after.
    """
    partners = np.full(len(t), -1)
    for i in range(len(t)):
        first = np.searchsorted(other_t, t[i] - PASSAGES.neighbour_frames)
        stop = np.searchsorted(other_t, t[i] + PASSAGES.neighbour_frames)
        for j in range(first, stop):
            if abs(other_f[j] - f[i]) < PASSAGES.neighbour_bins:
                partners[i] = j
    paired = np.flatnonzero(partners >= 0)
    return paired, partners[paired]


def _longest_share(passages: list[SharedPassage], peaks: Peaks) -> float:
    """Return the share of our song that the longest of some passages takes."""
    return max((passage.frames.length for passage in passages), default=0) / (int(peaks.t[-1]) + 1)


def _passages_along(peaks: Peaks, alignment: Alignment) -> Iterator[SharedPassage]:
    """Yield the passages in which our peaks are those of the aligned song."""
    t, f, _ = alignment.expected_peaks(range(int(peaks.t[-1]) + 1))
    if not len(t):
        return
    ours = peaks.within(range(ceil(t[0] - 1), floor(t[-1] + 1) + 1))
    _, is_shared, lag = coincide(t, f, ours.t, ours.f, VERIFY.same_peak_bins)
    if not (runs := THOROUGH_SEARCH.shared_runs(is_shared)):
        return
    their_t = alignment.song.peaks_between(0, alignment.song.frames).t
    jingles_surplus = PASSAGES.jingle_share * min(len(peaks.t), len(their_t))
    needed = min(PASSAGES.usual_surplus, jingles_surplus) + FIRST_PEAKS_GAIN
    for surplus, first, last in runs:
        if surplus >= needed:
            yield SharedPassage(
                surplus,
                frames=Interval(int(ours.t[first]), int(ours.t[last]) + 1),
                alignment=alignment._replace(offset=alignment.offset - lag * alignment.tempo),
                sound=Interval(int(peaks.t[0]), int(peaks.t[-1])),
                other_sound=Interval(int(their_t[0]), int(their_t[-1])),
            )
