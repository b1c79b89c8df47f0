"""Deciding which detections belong to one airing, and combining them into a play.

An airing may be detected several times: around a drop, by two monitors, or in a scan too.
"""

from collections.abc import Callable, Sequence

from earmark.models.detections import Detection
from earmark.models.differences import SongRange, only_at_the_edges, song_ranges
from earmark.models.plays import WHOLE_COVERAGE, Play, moment_at
from earmark.models.scans import Segment
from earmark.models.songs import Song
from earmark.store.log_tables import PlayKind, PlayRow
from earmark.support.intervals import Interval

# Two clocks may differ by this much.
_CLOCK_SECONDS = 3
# A server may repeat or skip this much audio on reconnecting.
_RECONNECT_SECONDS = 30
# A play that was cut off can resume after a break of at most this length.
_MAX_GAP_SECONDS = 60
# A detection this near to an end of the audio may reach beyond it.
_EDGE_SECONDS = 4
# Two detections that meet may leave one cell of the comparison between them: no real difference.
_SEAM_SECONDS = 0.3
# Coverages that differ by no more than this share of the song count as equal.
_COVERAGE_WOBBLE = 0.03


def detection_of(
    segment: Segment, session: str, number: int, clock: Callable[[float], float], received: float
) -> Detection:
    """Convert a scan's segment to a detection, which is timed in Unix times.

    `clock` gives the Unix time of a second of the audio. `received` is how many seconds of audio
    have arrived.
    """
    start = round(clock(segment.start_seconds), 3)
    song_left = segment.song.duration_seconds - segment.song_end_seconds
    return Detection(
        session,
        number,
        start,
        max(round(clock(segment.end_seconds), 3), start),
        **segment.model_dump(include=set(Detection._fields) - {"differences"}),
        was_under_way=segment.start_seconds < _EDGE_SECONDS,
        is_cut_off=segment.end_seconds > received - _EDGE_SECONDS and song_left > 1,
        differences=[
            (part.song_start_seconds, part.song_end_seconds) for part in segment.differences
        ],
        song_seconds=segment.song.duration_seconds,
    )


def is_same_airing(one: Detection, other: Detection, song_seconds: float) -> bool:
    if "pre_roll" in (one.source, other.source):
        return one.key == other.key
    first, second = sorted((one, other), key=lambda detection: detection.started_at)
    starts_apart = abs(song_began(first) - song_began(second))
    # The scanner has already told these two apart, and it errs only where audio was lost.
    if one.session == other.session:
        return one.key == other.key or starts_apart <= min(song_seconds / 3, _CLOCK_SECONDS)
    starts_agree = starts_apart <= min(song_seconds / 2, _RECONNECT_SECONDS)
    # In music that repeats itself, the place in the song may be wrong, so their times count too.
    overlap = min(first.ended_at, second.ended_at) - second.started_at
    mostly_overlap = overlap > min(first.seconds, second.seconds) / 2
    return starts_agree or mostly_overlap or _resumes(first, second, song_seconds)


def _resumes(first: Detection, second: Detection, song_seconds: float) -> bool:
    """Return whether the audio broke off during `first`, and came back during `second`."""
    is_break = first.is_cut_off and second.was_under_way
    is_soon = second.started_at - first.ended_at <= _MAX_GAP_SECONDS
    combined_seconds = (second.ended_at - first.started_at) * first.tempo_ratio
    fits_the_song = combined_seconds <= song_seconds + _CLOCK_SECONDS
    return is_break and is_soon and fits_the_song and second.song_start_seconds > _CLOCK_SECONDS


def adds_nothing(detection: Detection, detections: Sequence[Detection]) -> bool:
    """Return whether `detections` already cover the time of `detection`.

    Covering most of that time is enough if they have heard the whole song.
    """
    gaps = _time_of(detection).without(map(_time_of, detections))
    unheard = sum(gap.length for gap in gaps)
    if _coverage(detections) >= WHOLE_COVERAGE and not any(each.is_cut_off for each in detections):
        return unheard < detection.seconds / 2
    return unheard < min(1, detection.seconds / 2)


def knows_better(detection: Detection, others: Sequence[Detection]) -> bool:
    """Return whether a detection should replace the others of its airing.

    It must have heard all that they did, and know of a rival or of differences that they do not.
    """
    covers = all(
        detection.started_at - _CLOCK_SECONDS < other.started_at
        and other.ended_at < detection.ended_at + _CLOCK_SECONDS
        for other in others
    )
    has_new_rivals = bool(set(detection.rivals) - set(rivals_of(others)))
    knows_differences = detection.differences is not None and _differences(others) is None
    # A look-back finds no differences once the song has been given the audio that really aired.
    fits_now = (
        detection.source == "look_back" and not detection.differences and _differences(others)
    )
    is_as_whole = detection.coverage >= _coverage(others) - _COVERAGE_WOBBLE
    return covers and is_as_whole and (has_new_rivals or knows_differences or bool(fits_now))


def row_of(row: PlayRow, detections: list[Detection], open_until: float | None) -> PlayRow:
    """Return the row with these detections, and with the times, coverage and kind they imply."""
    coverage = _coverage(detections)
    differences = _differences(detections)
    if open_until is not None:
        kind = PlayKind.OPEN
    elif row.correction and row.correction.rejected:
        kind = PlayKind.REJECTED
    elif detections[0].source == "pre_roll":
        kind = PlayKind.PRE_ROLL
    elif rivals_of(detections):
        kind = PlayKind.CONTESTED
    elif coverage < WHOLE_COVERAGE:
        kind = PlayKind.FRAGMENT
    else:
        kind = PlayKind.EXACT if _is_exact(detections, differences) else PlayKind.WHOLE
    return row._replace(
        start_ms=round(1000 * min(detection.started_at for detection in detections)),
        end_ms=round(1000 * max(detection.ended_at for detection in detections)),
        coverage=coverage,
        kind=kind,
        open_until=open_until,
        detections=detections,
    )


def as_play(row: PlayRow, song: Song, stream_name: str) -> Play:
    detections = row.detections
    differences = _differences(row.detections)
    longest = max(detections, key=lambda detection: detection.seconds)
    first = min(detections, key=lambda detection: detection.started_at)
    last = max(detections, key=lambda detection: detection.ended_at)
    return Play(
        id=row.id,
        stream_id=row.stream_id,
        stream_name=stream_name,
        song=song,
        started_at=moment_at(row.start_ms / 1000),
        ended_at=moment_at(row.end_ms / 1000),
        song_start_seconds=first.song_start_seconds,
        song_end_seconds=last.song_end_seconds,
        confidence=max(detection.confidence for detection in detections),
        tempo_ratio=longest.tempo_ratio,
        pitch_ratio=longest.pitch_ratio,
        coverage=row.coverage,
        fidelity=longest.fidelity,
        rivals=rivals_of(detections),
        whole=row.kind in (PlayKind.WHOLE, PlayKind.EXACT),
        differences=differences or [],
        exact=None if differences is None else _is_exact(detections, differences),
        source=row.source,
        rejected=bool(row.correction and row.correction.rejected),
        note=row.correction.note if row.correction else None,
    )


def rivals_of(detections: Sequence[Detection]) -> list[int]:
    """Return the rivals that all detections name. A version that fits only a part is no rival."""
    return [
        rival for rival in detections[0].rivals if all(rival in each.rivals for each in detections)
    ]


def _differences(detections: Sequence[Detection]) -> list[SongRange] | None:
    """Return the parts of the song that differ in every detection, or None if that is unknown."""
    known = [detection.differences for detection in detections if detection.differences is not None]
    if len(known) < len(detections):
        return None
    common, *others = ([Interval(*pair) for pair in pairs] for pairs in known)
    for other in others:
        overlaps = (ours.overlap(theirs) for ours in common for theirs in other)
        common = [overlap for overlap in overlaps if overlap.length > _SEAM_SECONDS]
    return song_ranges(common)


def _is_exact(detections: Sequence[Detection], differences: list[SongRange] | None) -> bool:
    if differences is None or rivals_of(detections):
        return False
    return only_at_the_edges(differences, detections[-1].song_seconds)


def _coverage(detections: Sequence[Detection]) -> float:
    """Return the share of the song that the detections have heard between them."""
    if len(detections) == 1:  # A pre-roll takes no time.
        return round(min(detections[0].coverage, 1), 3)
    covered = 0.0
    in_order = sorted(detections, key=lambda detection: detection.started_at)
    for count, detection in enumerate(in_order):
        # Each counts for the share of its time that no earlier one holds.
        for new in _time_of(detection).without(map(_time_of, in_order[:count])):
            covered += detection.coverage * new.length / detection.seconds
    return round(min(covered, 1), 3)


def song_began(detection: Detection) -> float:
    """Return the Unix time at which the song's first second aired, or would have."""
    return detection.started_at - detection.song_start_seconds / detection.tempo_ratio


def _time_of(detection: Detection) -> Interval[float]:
    return Interval(detection.started_at, detection.ended_at)
