"""What the log keeps of a play: its detections, and any correction.

Both are stored and exported as JSON arrays, so new fields go last.
"""

from typing import Literal, NamedTuple

Source = Literal["monitor", "scan", "look_back", "pre_roll"]
_NAMED_SOURCES: tuple[Source, ...] = ("scan", "look_back", "pre_roll")


class Detection(NamedTuple):
    """What one connection, or one scan, heard of an airing.

    Moments are Unix times. A field that `Segment` has too means the same as there.
    """

    session: str
    """The name of the connection or the scan that heard it."""
    number: int
    """The number that tells it from the session's other detections."""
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
    """Whether the audio began in the middle of the airing."""
    is_cut_off: bool = False
    """Whether the audio ended in the middle of the airing."""
    differences: list[tuple[float, float]] | None = None
    """Each difference's start and end in the song, in seconds.

    None if it was logged by a release that did not look for differences.
    """
    song_seconds: float = 0
    """The song's length at the time, as the song may be given other audio later."""

    @property
    def source(self) -> Source:
        """What made the detection. Every session's name starts with that, except a monitor's."""
        return next(
            (source for source in _NAMED_SOURCES if self.session.startswith(f"{source} ")),
            "monitor",
        )

    @property
    def key(self) -> tuple[str, int]:
        """The detection's identity, which stays the same as more of the airing is heard."""
        return self.session, self.number

    @property
    def seconds(self) -> float:
        return self.ended_at - self.started_at


class Correction(NamedTuple):
    """A verdict on whether a play counts, or a note on it, from a person or a later scan."""

    rejected: bool
    note: str | None
    made_at: float
    """The Unix time of the verdict, or 0 for a bare note. The later of two verdicts holds."""
    by_a_scan: bool = False
    """Whether the verdict came from comparing versions of a song, and not from a person."""
    noted_at: float = 0
    """The Unix time at which the note was last changed, or 0 if that is not known."""

    @property
    def is_a_persons_verdict(self) -> bool:
        return bool(self.made_at) and not self.by_a_scan

    def merged_with(self, other: "Correction") -> "Correction":
        """Return the later of two corrections' verdicts, with the later of their notes."""
        verdict = max(self, other, key=lambda each: each.made_at)
        noted = max(self, other, key=lambda each: (each.noted_at, each.made_at, bool(each.note)))
        note = noted.note
        # Neither of two notes is dropped if nothing tells which is the later.
        is_a_tie = (self.noted_at, self.made_at) == (other.noted_at, other.made_at)
        if is_a_tie and self.note and other.note:
            shorter, longer = sorted([self.note, other.note], key=len)
            note = longer if shorter in longer else f"{self.note} / {other.note}"
        return verdict._replace(note=note, noted_at=noted.noted_at)
