"""Pairs of stretches that are the same recording, and how far that holds."""

from typing import NamedTuple

import numpy as np

from earmark.fingerprint.parameters import Parameters
from earmark.index.segment import SongPeaks
from earmark.matching.runs import surplus_runs
from earmark.matching.verify import SAME_BIN, coincide
from earmark.similarity.repeats.music import kinship
from earmark.similarity.repeats.timeline import PeaksAt, frames_in, moved, overlap, widened

# What is longer is a programme that is sent again.
LONGEST_ITEM = frames_in(15 * 60)

# Stations cut the bass, and weak peaks come and go.
_LOWEST_HZ, _LEAST_PAIRINGS = 200, 2
# Of the other peaks, two stations' airings share over 0.7, and two voices over one bed under 0.3.
_SAME_SHARE, _ALIKE_SHARE, _SAME_BED = 0.5, 0.12, 0.25
# In peaks: under a second of the same audio, or of other audio.
_LEAST_SURPLUS, _MAX_DEFICIT = 12.0, 8.0
_BRIEF_GAP, _LONGEST_ADVERT = frames_in(4), frames_in(65)
_LONGEST_BARE_BED, _CONTEXT = frames_in(10), frames_in(5)
# A hum has few pitches, and fits nearly as well a moment later.
_FEWEST_PITCHES, _ASIDE_FRAMES = 8, 5


class Link(NamedTuple):
    here: range
    shift: int

    @property
    def there(self) -> range:
        return moved(self.here, self.shift)

    def reversed(self) -> "Link":
        return Link(self.there, -self.shift)


class Agreement(NamedTuple):
    """Both sides' telling peaks, in order of time."""

    t: np.ndarray
    f: np.ndarray
    is_shared: np.ndarray

    def within(self, frames: range) -> "Agreement":
        part = slice(*self.t.searchsorted([frames.start, frames.stop]))
        return Agreement(*(column[part] for column in self))

    @property
    def share(self) -> float:
        return float(self.is_shared.sum() / max(len(self.t), 1))


class LinkFollower:
    def __init__(self, peaks_at: PeaksAt, parameters: Parameters) -> None:
        self._peaks_at = peaks_at
        self._lowest_bin = _LOWEST_HZ * parameters.window // parameters.sample_rate

    def follow(self, section: range, shift: float) -> tuple[Link, bool]:
        """From the section outwards, as far as both are alike; and whether they are the same."""
        reach = _CONTEXT + _BRIEF_GAP
        while True:
            stretch = widened(section, reach)
            agreement, seed = self._agreement(stretch, shift), moved(section, -stretch.start)
            runs = next((x for x in _chains(agreement) if overlap(_hull(x), seed)), None)
            if runs is None:
                return Link(section, round(shift)), False
            frames = _hull(runs)
            if min(frames.start, len(stretch) - frames.stop) > _CONTEXT or reach > LONGEST_ITEM:
                break
            reach *= 4
        link = Link(moved(frames, stretch.start), round(shift))
        # Two versions of an advert differ in a few words. A song that does was talked over.
        are_versions = len(runs) > 1 and len(frames) < _LONGEST_ADVERT
        is_bare_bed = len(frames) < _LONGEST_BARE_BED and self.is_alike_around(link)
        return link, not (
            are_versions or is_bare_bed or self._is_hum(link, agreement.within(frames))
        )

    def is_alike_around(self, link: Link) -> bool:
        """As in the pause of two voices over one bed, or a riff under a new verse."""
        stretch = widened(link.here, _CONTEXT)
        sides = stretch[:_CONTEXT], stretch[-_CONTEXT:]
        return any(
            self._agreement(side, link.shift).share > _ALIKE_SHARE
            and kinship(self._peaks_at, link.here, side) > _SAME_BED
            for side in sides
        )

    def _is_hum(self, link: Link, agreement: Agreement) -> bool:
        pitches = np.unique(agreement.f[agreement.is_shared])
        aside = self._agreement(link.here[: 2 * _CONTEXT], link.shift + _ASIDE_FRAMES)
        return len(pitches) < _FEWEST_PITCHES or aside.share > _SAME_SHARE

    def _agreement(self, stretch: range, shift: float) -> Agreement:
        ours, theirs = self._peaks_at(stretch), self._peaks_at(moved(stretch, round(shift)))
        t, f = (np.asarray(x, np.float32) for x in (ours.t + (shift - round(shift)), ours.f))
        is_shared = np.concatenate(coincide(t, f, theirs.t, theirs.f, SAME_BIN)[:2])
        both = SongPeaks(*map(np.concatenate, zip(ours, theirs, strict=True)))
        telling = np.flatnonzero((both.pairings >= _LEAST_PAIRINGS) & (both.f >= self._lowest_bin))
        telling = telling[np.argsort(both.t[telling], kind="stable")]
        return Agreement(both.t[telling], both.f[telling], is_shared[telling])


def _chains(agreement: Agreement) -> list[list[range]]:
    """The runs of shared peaks. Those that only a brief difference parts are in one list."""
    chains: list[list[range]] = []
    for run in surplus_runs(agreement.is_shared - _SAME_SHARE, _LEAST_SURPLUS, _MAX_DEFICIT):
        frames = range(int(agreement.t[run.first]), int(agreement.t[run.last]) + 1)
        if not chains or frames.start - chains[-1][-1].stop > _BRIEF_GAP:
            chains.append([])
        chains[-1].append(frames)
    return chains


def _hull(runs: list[range]) -> range:
    return range(runs[0].start, runs[-1].stop)
