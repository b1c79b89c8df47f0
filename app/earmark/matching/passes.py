"""The three passes, each more thorough than the last, and how each proposes candidates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from earmark.arrays import Floats
from earmark.fingerprint.keys import to_keys
from earmark.fingerprint.pairs import Hashes, pair_peaks
from earmark.fingerprint.parameters import Density
from earmark.fingerprint.peaks import Peaks
from earmark.index.live import Part
from earmark.matching.alignment import MAX_CHANGE
from earmark.matching.clip import Clip
from earmark.matching.vote import Candidate, Query, vote


@dataclass(frozen=True)
class Pass:
    density: Density
    shifts: tuple[float, ...]
    """A song's frames may lie anywhere between the clip's. These are fractions of a hop."""
    budget: int
    """The postings that one vote may read."""
    candidates: int
    """The tallest bins that are verified, for each piece of the clip."""
    pitch_range: float = 0
    """If not 0, pitches this far off are tried, each at any tempo."""
    places: int = 1
    """The places in one song that may be reported."""

    @property
    def any_speed(self) -> bool:
        return self.pitch_range > 0


PASSES = (
    Pass(Density(9, 30, 3), shifts=(0,), budget=50_000, candidates=12),
    Pass(Density(5, 80, 20), shifts=(0, 0.5), budget=1_000_000, candidates=200),
    Pass(Density(7, 40, 6), shifts=(0, 0.5), budget=25_000, candidates=60, pitch_range=MAX_CHANGE),
)

_PITCH_STEP = 0.005


def propose(clip: Clip, piece: range, parts: Sequence[Part], plan: Pass) -> list[Candidate]:
    """The pass's candidates for one piece of the clip, the most votes first."""
    queries = _changed_queries if plan.any_speed else _plain_queries
    return vote(queries(clip, piece, plan), parts, plan.budget, plan.candidates)


def _plain_queries(clip: Clip, piece: range, plan: Pass) -> Iterator[Query]:
    for shift in plan.shifts:
        hashes = _hashes(clip, piece, plan.density, shift)
        keys, t = to_keys(hashes), hashes.t1 - np.int32(piece.start)
        yield Query(keys, np.ones_like(keys), t, piece.start + shift)


def _changed_queries(clip: Clip, piece: range, plan: Pass) -> Iterator[Query]:
    """One query for each pitch. The tempo is left open: every dt that it could give is looked up,
    and the bins are as wide as the offset could drift. Verification then finds it."""
    parameters = clip.parameters
    f1, f2, t1, dt = _hashes(clip, piece, plan.density, 0)
    level = clip.spectrogram().level
    exact_f1, exact_f2 = _exact_bins(level, t1, f1), _exact_bins(level, t1 + dt, f2)
    least_dt, most_dt = (
        np.rint(dt * ratio).astype(np.int32).clip(parameters.min_dt, parameters.max_dt)
        for ratio in (1 - MAX_CHANGE, 1 + MAX_CHANGE)
    )
    key_counts, t = most_dt - least_dt + 1, t1 - np.int32(piece.start)
    width = max(2, round(0.7 * MAX_CHANGE * len(piece)))
    steps = round(plan.pitch_range / _PITCH_STEP)
    for pitch in np.geomspace(1 - plan.pitch_range, 1 + plan.pitch_range, 2 * steps + 1).tolist():
        f1, f2 = (np.rint(exact / pitch).astype(np.int32) for exact in (exact_f1, exact_f2))
        fits = (np.maximum(f1, f2) < parameters.bins) & (np.abs(f2 - f1) <= parameters.max_df)
        keys = to_keys(Hashes(f1, f2, t1, least_dt))
        yield Query(keys[fits], key_counts[fits], t[fits], piece.start, pitch, width)


def _hashes(clip: Clip, piece: range, density: Density, shift: float) -> Hashes:
    peaks: Peaks = clip.peaks(density, shift)
    peaks = peaks.where((peaks.t >= piece.start) & (peaks.t < piece.stop))
    return pair_peaks(peaks, clip.parameters, density.fan_out)


def _exact_bins(level: Floats, t: np.ndarray, f: np.ndarray) -> Floats:
    """Peaks' frequencies between the bins, so that rescaling them rounds once and not twice."""
    below, at, above = (level[t, f + step] for step in (-1, 0, 1))
    nudge = 0.5 * (above - below) / np.maximum(2 * at - above - below, 1e-6)
    return np.asarray(f + nudge.clip(-0.5, 0.5), np.float32)
