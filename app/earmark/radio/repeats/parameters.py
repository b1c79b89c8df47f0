"""The tuned values of the search for repeats on kept streams. Times are in milliseconds."""

from typing import NamedTuple


class StreamSearchParameters(NamedTuple):
    searched_hours: int = 500
    """New audio is compared with so many of the collection's kept hours, the latest."""
    round_ms: int = 1_800_000
    """One round takes at most this much of each stream, so that its results are saved often."""
    live_ms: int = 120_000
    """A stream whose kept audio ends this recently is live, and will get more."""
    open_end_ms: int = 1500
    """What reaches this near to a live stream's end may go on, and is left to the next round."""
    pause_ms: int = 6000
    """What may yet prove to be one programme on two stations is given this long to go on."""
    overlap_ms: int = 10_000
    """So much of a live stream's end is searched again in the next round, to find what was left."""
    longest_delay_ms: int = 90_000
    """Two stations' streams of one programme lie seconds apart, or over a minute if one is HLS."""
    longest_advert_ms: int = 65_000
    """Two stations may air the same advert within that delay. Nothing longer is chance."""
    longest_play_ms: int = 1_200_000
    """A logged play that began earlier than this before a stretch is not looked for."""


class RegroupParameters(NamedTuple):
    young_airings: int = 16
    """A few airings can split a song wrongly, so a repeat with fewer is followed out again."""
    max_steps: int = 3
    """That may touch its neighbours, and theirs. After so many steps the rest are left alone."""
    replaced_share: float = 1 / 4
    """A stored airing gives way once the new ones cover more than this share of it."""


STREAMS = StreamSearchParameters()
REGROUP = RegroupParameters()
