"""The numbers that define a fingerprint. A catalogue keeps the ones that it was made with.

Time is counted in frames of 32 ms, and frequency in bins of the spectrogram: 7.8 Hz with the
default preset, 15.6 Hz with the classic one.
"""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Density:
    """How many peaks and pairs to take. Songs are stored sparsely, clips searched densely."""

    grid: int
    """A peak is greater than all else in the square of this many frames and bins around it."""
    peaks_per_second: int
    fan_out: int
    """The later peaks that each peak is paired with."""


@dataclass(frozen=True)
class Parameters:
    preset: str
    sample_rate: int = 8000
    window: int = 1024
    """128 ms: long enough to part the notes of a bass line, and to outlast a room's echoes."""
    hop: int = 256
    edge_bins: int = 4
    """Left out at both ends, where DC and the resampler's filter lie."""
    context_frames: int = 31
    """1 s: the time over which a point is compared with its surroundings."""
    context_bins: int = 15
    """117 Hz: the band over which it is."""
    floor: float = 0.5
    """Added to magnitudes before the log, as a share of their mean: it hides what noise would."""
    smoothing_frames: int = 3
    whitening: float = 0.8
    """The share of its surroundings' level taken off a point, so that peaks spread over bands."""
    min_contrast: float = 0.2
    """1.7 dB: how far a peak must stand above its surroundings."""
    density: Density = Density(grid=9, peaks_per_second=30, fan_out=3)
    min_dt: int = 2
    max_dt: int = 33
    """The target zone lies 64 ms to 1.06 s after a peak."""
    max_df: int = 63
    """The target zone reaches 492 Hz above and below."""
    pair_by: Literal["strength", "time"] = "strength"

    @property
    def bins(self) -> int:
        """The spectrogram's width, without the Nyquist bin."""
        return self.window // 2

    @property
    def frame_seconds(self) -> float:
        return self.hop / self.sample_rate

    def seconds(self, frames: float, limit: float = float("inf")) -> float:
        """Convert frames to seconds, rounded to the millisecond and kept from 0 to `limit`."""
        return round(min(max(frames * self.frame_seconds, 0.0), limit), 3)

    def song_seconds(self, frame: float, tempo: float) -> float:
        """Return where a clip's frame starts in a song, given the song's frame at its centre."""
        return (frame * self.hop + (1 - tempo) * self.window / 2) / self.sample_rate


DEFAULT = Parameters("default")
CLASSIC = Parameters(
    "classic",
    window=512,
    edge_bins=2,
    floor=0.0,
    smoothing_frames=1,
    whitening=0.0,
    min_contrast=0.0,
    max_df=31,
    pair_by="time",
)
PRESETS = {parameters.preset: parameters for parameters in (DEFAULT, CLASSIC)}

FRAME_SECONDS = DEFAULT.frame_seconds
"""The time from one frame to the next, which is the same in every preset."""


def frames_in(seconds: float) -> int:
    return round(seconds / FRAME_SECONDS)
