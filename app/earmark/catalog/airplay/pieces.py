"""An airing may be heard in pieces: before and after a drop, by two monitors, or in a scan too."""

from collections.abc import Callable, Sequence

from earmark.models.plays import WHOLE_COVERAGE, Piece, Play, moment_at
from earmark.models.scans import Segment
from earmark.models.songs import Song

# What two clocks may differ by, and how much audio a server may repeat or skip on reconnecting.
_CLOCK_SECONDS, _RECONNECT_SECONDS = 3, 30
_MAX_GAP_SECONDS, _EDGE_SECONDS = 60, 4


def piece_of(
    segment: Segment, session: str, number: int, clock: Callable[[float], float], heard: float
) -> Piece:
    """`clock` gives the Unix time of a second of the audio, of which `heard` seconds have come."""
    start = round(clock(segment.start_seconds), 3)
    song_left = segment.song.duration_seconds - segment.song_end_seconds
    return Piece(
        session,
        number,
        start,
        max(round(clock(segment.end_seconds), 3), start),
        **segment.model_dump(include=set(Piece._fields)),
        was_under_way=segment.start_seconds < _EDGE_SECONDS,
        is_cut_off=segment.end_seconds > heard - _EDGE_SECONDS and song_left > 1,
    )


def is_same_airing(one: Piece, other: Piece, song_seconds: float) -> bool:
    first, second = sorted((one, other), key=lambda piece: piece.started_at)
    apart = abs(_song_began(first) - _song_began(second))
    if one.session == other.session:  # The tracker has parted them, and only lost audio fools it.
        return one.number == other.number or apart <= min(song_seconds / 3, _CLOCK_SECONDS)
    if apart <= min(song_seconds / 2, _RECONNECT_SECONDS):
        return True
    # In music that repeats itself, a piece's place in the song may be wrong.
    gap = second.started_at - min(first.ended_at, second.ended_at)
    if -gap > min(first.seconds, second.seconds) / 2:
        return True
    both = (second.ended_at - first.started_at) * first.tempo_ratio
    meets = first.is_cut_off and second.was_under_way and gap <= _MAX_GAP_SECONDS
    return (
        meets
        and second.song_start_seconds > _CLOCK_SECONDS
        and both <= song_seconds + _CLOCK_SECONDS
    )


def adds_nothing(piece: Piece, pieces: Sequence[Piece]) -> bool:
    """Whether those have heard all of it already; or most of it, and the whole song."""
    unheard = piece.seconds
    for other, new_seconds in _without_overlaps(pieces):
        start = max(piece.started_at, other.ended_at - new_seconds)
        unheard -= max(min(piece.ended_at, other.ended_at) - start, 0)
    if _coverage(pieces) >= WHOLE_COVERAGE and not any(x.is_cut_off for x in pieces):
        return unheard < piece.seconds / 2
    return unheard < min(1, piece.seconds / 2)


def as_play(pieces: Sequence[Piece], play_id: int, stream_id: int, song: Song) -> Play:
    first = min(pieces, key=lambda piece: piece.started_at)
    last = max(pieces, key=lambda piece: piece.ended_at)
    longest = max(pieces, key=lambda piece: piece.seconds)
    return Play(
        id=play_id,
        stream_id=stream_id,
        song=song,
        started_at=moment_at(first.started_at),
        ended_at=moment_at(last.ended_at),
        song_start_seconds=first.song_start_seconds,
        song_end_seconds=last.song_end_seconds,
        confidence=max(piece.confidence for piece in pieces),
        tempo_ratio=longest.tempo_ratio,
        pitch_ratio=longest.pitch_ratio,
        coverage=_coverage(pieces),
        fidelity=longest.fidelity,
        # A version that fits only some of the pieces is no rival for the whole.
        rivals=[x for x in longest.rivals if all(x in piece.rivals for piece in pieces)],
    )


def _coverage(pieces: Sequence[Piece]) -> float:
    covered = sum(x.coverage * new / x.seconds for x, new in _without_overlaps(pieces) if new)
    return round(min(covered, 1), 3)


def _song_began(piece: Piece) -> float:
    return piece.started_at - piece.song_start_seconds / piece.tempo_ratio


def _without_overlaps(pieces: Sequence[Piece]) -> list[tuple[Piece, float]]:
    """Each with its last seconds that no earlier one holds."""
    found, reached = [], 0.0
    for piece in sorted(pieces, key=lambda piece: piece.started_at):
        found.append((piece, max(piece.ended_at - max(piece.started_at, reached), 0)))
        reached = max(reached, piece.ended_at)
    return found
