"""Searching for one recording's peaks among others', where the audio is gone.

Duplicates, repeats and looking back all do this, each with a `PeakSearch` of its own:

1. The recording is cut into *sections*, whose hashes are the stored ones, or are paired anew.
2. Each section votes in an index, which *proposes* places where it may be heard again.
3. The peaks of both places are compared. They are the same recording where more of them coincide
   than `break_even_share` explains.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from earmark.fingerprint.pairs import Hashes, pair_peaks
from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.peaks import Peaks
from earmark.index.segment import BIN_BITS
from earmark.matching.alignment import Alignment
from earmark.matching.speeds import rescaled
from earmark.matching.surplus import SurplusRun, surplus_runs
from earmark.matching.vote import Queries, Searchable, Speed
from earmark.support.arrays import Mask
from earmark.support.intervals import Interval


class Section(NamedTuple):
    frames: Interval[int]
    hashes: Hashes
    """The hashes within those frames, with their times counted from the first."""
    speeds: Sequence[Speed] = ()
    """The changed speeds at which the section votes. With none, it votes as it is."""


class PeakSearch(NamedTuple):
    section_frames: int
    fan_out: int | None
    """The partners with which each peak is paired anew. With None, the stored hashes are used."""
    budget: int
    """The postings that one section may read, at each speed."""
    candidates: int
    """The most proposals from one vote, however many sections take part in it."""
    min_votes: int
    """The fewest votes that make a proposal."""
    break_even_share: float
    """The share of their peaks that two recordings may have in common, and be only alike."""
    min_surplus: float
    """The peaks in common, beyond that share, that show them to be the same."""
    max_deficit: float = 0
    """A shared run bridges a gap in which up to this many peaks too few are in common."""

    def sections(self, hashes: Hashes, parameters: Parameters) -> Iterator[Section]:
        """Cut a whole recording, which must have some hashes, into sections."""
        length = self.section_frames
        if self.fan_out is None:
            for start in range(0, int(hashes.t1[-1]) + 1, length):
                own = hashes.where(slice(*hashes.t1.searchsorted([start, start + length])))
                yield Section(Interval(start, start + length), own._replace(t1=own.t1 - start))
        else:
            peaks = peaks_of(hashes)
            for start in range(0, int(peaks.t[-1]), length):
                yield self.section_at(start, peaks, parameters)

    def section_at(self, start: int, peaks: Peaks, parameters: Parameters) -> Section:
        """Return the section of a recording's peaks that begins at that frame."""
        frames = Interval(start, start + self.section_frames)
        own = peaks.within(frames)
        return self.section_of(frames, own._replace(t=own.t - start), parameters)

    def section_of(self, frames: Interval[int], peaks: Peaks, parameters: Parameters) -> Section:
        """Pair a section's peaks anew. Their times must count from its start."""
        return Section(frames, pair_peaks(peaks, parameters, self.fan_out or 0))

    def shared_runs(self, is_shared: Mask) -> list[SurplusRun]:
        """Return the runs of peaks that show the same recording, given which ones coincide."""
        gains = is_shared - self.break_even_share
        return surplus_runs(gains, least=self.min_surplus, max_deficit=self.max_deficit)

    def is_same(self, is_shared: Mask) -> bool:
        """Return whether some peaks, taken as a whole, show the same recording."""
        return int(is_shared.sum()) - self.break_even_share * len(is_shared) >= self.min_surplus


class Proposal(NamedTuple):
    votes: int
    section: Interval[int]
    section_alignment: Alignment
    """How the proposed song lies over the section, whose first frame counts as 0."""

    @property
    def alignment(self) -> Alignment:
        """How the proposed song lies over the whole recording."""
        offset = self.section_alignment.song_frame(-self.section.start)
        return self.section_alignment._replace(offset=offset)


class SectionQueries:
    """Sections that vote together, in as many indexes as need be."""

    def __init__(
        self, search: PeakSearch, sections: Sequence[Section], parameters: Parameters
    ) -> None:
        self._search = search
        unchanged = [section for section in sections if not section.speeds]
        self._queries = [Queries.stacked([each.hashes for each in unchanged])] if unchanged else []
        self._section_of_query = [section.frames for section in unchanged]
        for frames, hashes, speeds in sections:
            if speeds:
                no_doubt = np.ones(len(hashes.t1), np.float32)
                self._queries.append(rescaled(hashes, no_doubt, 0, speeds, parameters))
                self._section_of_query += [frames] * len(speeds)

    def proposals(self, index: Searchable, without: int | None = None) -> list[Proposal]:
        """Return the likely places in songs other than `without`, the most votes first."""
        candidates = index.vote(
            self._queries,
            budget=self._search.budget,
            count=self._search.candidates,
            without=without,
            min_votes=self._search.min_votes,
        )
        return [
            Proposal(votes, self._section_of_query[query], alignment)
            for votes, alignment, query in candidates
        ]


def peaks_of(hashes: Hashes) -> Peaks:
    """Return the peaks that some hashes join. Their strengths are not stored, and are 0 here."""
    t = np.r_[hashes.t1, hashes.t1 + hashes.dt].astype(np.int64)
    f = np.r_[hashes.f1, hashes.f2]
    points = np.sort(t << BIN_BITS | f)
    t, f = np.divmod(points[np.diff(points, prepend=-1) > 0], 1 << BIN_BITS)
    return Peaks(t.astype(np.int32), f.astype(np.int32), np.zeros(len(t), np.float32))
