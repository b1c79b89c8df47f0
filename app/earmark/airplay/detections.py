"""An airing may be detected several times: around a drop, by two monitors, or in a scan too."""

from collections.abc import Callable, Sequence

from earmark.models.plays import WHOLE_COVERAGE, Detection, Play, moment_at
from earmark.models.scans import Segment
from earmark.models.songs import Song

# What two clocks may differ by, and how much audio a server may repeat or skip on reconnecting.
_CLOCK_SECONDS, _RECONNECT_SECONDS = 3, 30
_MAX_GAP_SECONDS, _EDGE_SECONDS = 60, 4


def detection_of(
    segment: Segment, session: str, number: int, clock: Callable[[float], float], received: float
) -> Detection:
    """`clock` gives the Unix time of a second of the audio, of which `received` have come."""
    start = round(clock(segment.start_seconds), 3)
    song_left = segment.song.duration_seconds - segment.song_end_seconds
    return Detection(
        session,
        number,
        start,
        max(round(clock(segment.end_seconds), 3), start),
        **segment.model_dump(include=set(Detection._fields)),
        was_under_way=segment.start_seconds < _EDGE_SECONDS,
        is_cut_off=segment.end_seconds > received - _EDGE_SECONDS and song_left > 1,
    )


def is_same_airing(one: Detection, other: Detection, song_seconds: float) -> bool:
    first, second = sorted((one, other), key=lambda detection: detection.started_at)
    starts_apart = abs(_song_began(first) - _song_began(second))
    if one.session == other.session:  # The scanner has parted them, and only lost audio fools it.
        return one.key == other.key or starts_apart <= min(song_seconds / 3, _CLOCK_SECONDS)
    starts_agree = starts_apart <= min(song_seconds / 2, _RECONNECT_SECONDS)
    # In music that repeats itself, the place in the song may be wrong, so their times count too.
    overlap = min(first.ended_at, second.ended_at) - second.started_at
    mostly_overlap = overlap > min(first.seconds, second.seconds) / 2
    return starts_agree or mostly_overlap or _resumes(first, second, song_seconds)


def _resumes(first: Detection, second: Detection, song_seconds: float) -> bool:
    """Whether the audio broke off in the one, and came back in the middle of the other."""
    is_break = first.is_cut_off and second.was_under_way
    is_soon = second.started_at - first.ended_at <= _MAX_GAP_SECONDS
    combined_seconds = (second.ended_at - first.started_at) * first.tempo_ratio
    fits_the_song = combined_seconds <= song_seconds + _CLOCK_SECONDS
    return is_break and is_soon and fits_the_song and second.song_start_seconds > _CLOCK_SECONDS


def adds_nothing(detection: Detection, detections: Sequence[Detection]) -> bool:
    """Whether those have heard all of it already; or most of it, and the whole song."""
    unheard = detection.seconds
    for other, new_seconds in _without_overlaps(detections):
        start = max(detection.started_at, other.ended_at - new_seconds)
        unheard -= max(min(detection.ended_at, other.ended_at) - start, 0)
    if _coverage(detections) >= WHOLE_COVERAGE and not any(x.is_cut_off for x in detections):
        return unheard < detection.seconds / 2
    return unheard < min(1, detection.seconds / 2)


def as_play(detections: Sequence[Detection], play_id: int, stream_id: int, song: Song) -> Play:
    first = min(detections, key=lambda detection: detection.started_at)
    last = max(detections, key=lambda detection: detection.ended_at)
    longest = max(detections, key=lambda detection: detection.seconds)
    # A version that fits only some of them is no rival for the whole.
    rivals = [x for x in longest.rivals if all(x in each.rivals for each in detections)]
    coverage = _coverage(detections)
    return Play(
        id=play_id,
        stream_id=stream_id,
        song=song,
        started_at=moment_at(first.started_at),
        ended_at=moment_at(last.ended_at),
        song_start_seconds=first.song_start_seconds,
        song_end_seconds=last.song_end_seconds,
        confidence=max(detection.confidence for detection in detections),
        tempo_ratio=longest.tempo_ratio,
        pitch_ratio=longest.pitch_ratio,
        coverage=coverage,
        fidelity=longest.fidelity,
        rivals=rivals,
        whole=coverage >= WHOLE_COVERAGE and not rivals,
    )


def _coverage(detections: Sequence[Detection]) -> float:
    covered = sum(x.coverage * new / x.seconds for x, new in _without_overlaps(detections) if new)
    return round(min(covered, 1), 3)


def _song_began(detection: Detection) -> float:
    return detection.started_at - detection.song_start_seconds / detection.tempo_ratio


def _without_overlaps(detections: Sequence[Detection]) -> list[tuple[Detection, float]]:
    """Each with its last seconds that no earlier one holds."""
    found, reached = [], 0.0
    for detection in sorted(detections, key=lambda detection: detection.started_at):
        found.append((detection, max(detection.ended_at - max(detection.started_at, reached), 0)))
        reached = max(reached, detection.ended_at)
    return found
