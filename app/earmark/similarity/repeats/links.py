"""Following a proposal outwards, to the two stretches that are the same recording."""

from typing import NamedTuple

import numpy as np

from earmark.fingerprint.parameters import Parameters
from earmark.index.segment import SongPeaks
from earmark.matching.parameters import VERIFY
from earmark.matching.verify import coincide
from earmark.similarity.repeats.music import note_similarity
from earmark.similarity.repeats.parameters import LINKS, LONGEST_ITEM, REPEAT_SEARCH
from earmark.similarity.repeats.timeline import PeaksAt, Stretch
from earmark.support.intervals import Interval


class Link(NamedTuple):
    """The stretch `here` is heard again `shift` positions later, or earlier if that is negative."""

    here: Stretch
    shift: int

    @property
    def there(self) -> Stretch:
        return self.here.moved(self.shift)

    @property
    def length(self) -> int:
        return self.here.length

    @property
    def stretches(self) -> tuple[Stretch, Stretch]:
        return self.here, self.there

    def reversed(self) -> "Link":
        return Link(self.there, -self.shift)


class _Agreement(NamedTuple):
    """The strong peaks of two stretches together, in order of their time from the start."""

    t: np.ndarray
    f: np.ndarray
    is_shared: np.ndarray
    """Whether the other stretch has each peak too."""

    def within(self, frames: Interval[int]) -> "_Agreement":
        part = slice(*self.t.searchsorted([frames.start, frames.stop]))
        return _Agreement(*(column[part] for column in self))

    @property
    def share(self) -> float:
        return float(self.is_shared.sum() / max(len(self.t), 1))

    def chains(self) -> list[list[Interval[int]]]:
        """Return the frames of each run of shared peaks. Runs with brief gaps are in one list."""
        chains: list[list[Interval[int]]] = []
        for run in REPEAT_SEARCH.shared_runs(self.is_shared):
            frames = Interval(int(self.t[run.first]), int(self.t[run.last]) + 1)
            if not chains or frames.start - chains[-1][-1].stop > LINKS.brief_gap_frames:
                chains.append([])
            chains[-1].append(frames)
        return chains


class LinkFollower:
    def __init__(self, peaks_at: PeaksAt, parameters: Parameters) -> None:
        self._peaks_at = peaks_at
        self._lowest_bin = LINKS.lowest_hz * parameters.window // parameters.sample_rate

    def follow(self, section: Stretch, shift: float) -> tuple[Link | None, bool]:
        """Extend a section both ways, as far as it agrees with the audio `shift` frames from it.

        Return that link, or None if nothing agrees, and whether it is a repeat. It is none if its
        stretches are two versions of an advert, only the background music under two voices (a
        *bed*), or a hum.
        """
        reach = LINKS.context_frames + LINKS.brief_gap_frames
        while True:
            compared = section.widened(reach)
            agreement = self._agreement(compared, shift)
            seed = section.moved(-compared.start)
            runs = next(
                (chain for chain in agreement.chains() if _hull(chain).overlaps(seed)), None
            )
            if runs is None:
                return None, False
            frames = _hull(runs)
            has_ended = min(frames.start, compared.length - frames.stop) > LINKS.context_frames
            if has_ended or reach > LONGEST_ITEM:
                break
            reach *= LINKS.growth_factor
        link = Link(frames.moved(compared.start), round(shift))
        are_versions = len(runs) > 1 and link.length < LINKS.longest_advert_frames
        is_bare_bed = link.length < LINKS.longest_bare_bed_frames and self.is_alike_around(link)
        is_other = are_versions or is_bare_bed or self._is_hum(link, agreement.within(frames))
        return link, not is_other

    def is_alike_around(self, link: Link) -> bool:
        """Return whether the link's music goes on in both airings, just before or just after it.

        It then lies under something else, as a bed does around a pause in two voices, or a riff
        under a new verse.
        """
        around = link.here.widened(LINKS.context_frames)
        return any(
            self._agreement(side, link.shift).share > LINKS.alike_share
            and note_similarity(self._peaks_at, link.here, side) > LINKS.same_bed_similarity
            for side in (around.first(LINKS.context_frames), around.last(LINKS.context_frames))
        )

    def _is_hum(self, link: Link, agreement: _Agreement) -> bool:
        pitch_count = len(np.unique(agreement.f[agreement.is_shared]))
        opening = link.here.first(2 * LINKS.context_frames)
        when_moved = self._agreement(opening, link.shift + LINKS.hum_shift_frames)
        return (
            pitch_count < LINKS.fewest_pitches or when_moved.share > REPEAT_SEARCH.break_even_share
        )

    def _agreement(self, stretch: Stretch, shift: float) -> _Agreement:
        ours = self._peaks_at(stretch)
        theirs = self._peaks_at(stretch.moved(round(shift)))
        t = np.asarray(ours.t + (shift - round(shift)), np.float32)
        f = np.asarray(ours.f, np.float32)
        ours_are_shared, theirs_are_shared, _ = coincide(
            t, f, theirs.t, theirs.f, VERIFY.same_peak_bins
        )
        both = SongPeaks(*map(np.concatenate, zip(ours, theirs, strict=True)))
        is_shared = np.concatenate([ours_are_shared, theirs_are_shared])
        is_strong = (both.pairings >= LINKS.least_pairings) & (both.f >= self._lowest_bin)
        strong = np.flatnonzero(is_strong)
        in_order = strong[np.argsort(both.t[strong], kind="stable")]
        return _Agreement(both.t[in_order], both.f[in_order], is_shared[in_order])


def _hull(runs: list[Interval[int]]) -> Interval[int]:
    return Interval(runs[0].start, runs[-1].stop)
