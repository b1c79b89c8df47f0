"""What the log keeps of a play. It is stored and exported as arrays, so new fields go last."""

from typing import Literal, NamedTuple

Source = Literal["monitor", "scan", "look_back", "pre_roll"]
_NAMED_SOURCES: tuple[Source, ...] = ("scan", "look_back", "pre_roll")


class Detection(NamedTuple):
    """What one connection, or one scan, heard of an airing. Moments are Unix times."""

    session: str
    number: int
    started_at: float
    ended_at: float
    song_start_seconds: float
    song_end_seconds: float
    confidence: float
    tempo_ratio: float
    pitch_ratio: float
    coverage: float
    fidelity: float
    rivals: list[int]
    was_under_way: bool = False
    is_cut_off: bool = False
    """Whether the audio began, and ended, in the middle of it."""
    differences: list[tuple[float, float]] | None = None
    """None from a release that did not look for them."""
    song_seconds: float = 0
    """The song's length then. It may be given other audio later."""

    @property
    def source(self) -> Source:
        """Any other session than a monitor's is named for it."""
        return next((x for x in _NAMED_SOURCES if self.session.startswith(f"{x} ")), "monitor")

    @property
    def key(self) -> tuple[str, int]:
        """It stays the same as more is heard."""
        return self.session, self.number

    @property
    def seconds(self) -> float:
        return self.ended_at - self.started_at


class Correction(NamedTuple):
    rejected: bool
    note: str | None
    made_at: float
    """The Unix time of the verdict, or 0 if there is only a note. Of two, the later holds."""
    by_a_scan: bool = False
