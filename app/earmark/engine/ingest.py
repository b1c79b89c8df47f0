"""Decodes and fingerprints a file, giving what the catalogue stores of a song."""

from collections.abc import Mapping
from typing import NamedTuple

from earmark.audio.chunks import Probe
from earmark.audio.recording import Parts, Recording
from earmark.audio.source import ByteRange
from earmark.engine.resources import Resources
from earmark.errors import UnfindableSongError
from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.stream import fingerprint
from earmark.store.packing import count_hashes, pack
from earmark.store.songs import SongAudio
from earmark.support.intervals import Interval

# With less audio or fewer hashes than this, not even the song itself is told from chance.
MIN_SONG_SECONDS = 0.75
_MIN_HASHES = 12


class Reading(NamedTuple):
    audio: SongAudio
    probe: Probe


def read_song(
    resources: Resources, data: ByteRange, sha256: str, max_hours: float, track: int | None
) -> Reading:
    decoders = resources.decoders
    parameters = resources.parameters
    with decoders.recording(data, parameters.sample_rate, max_hours, track) as recording:
        audio = fingerprint_song(recording, sha256, parameters)
    return Reading(audio, decoders.probe(data))


def read_stretches(
    resources: Resources,
    data: ByteRange,
    track: int | None,
    stretches: Mapping[str, Interval[float]],
) -> dict[str, SongAudio | UnfindableSongError]:
    """Fingerprint several stretches of a file as songs, decoding the file only once.

    `stretches` maps the digest that each song is to have to its start and end in seconds, in order
    of time. The result has the same keys, with an error for a stretch that could never be found.
    """
    parameters = resources.parameters
    hours = resources.settings.max_song_hours
    found: dict[str, SongAudio | UnfindableSongError] = {}
    with resources.decoders.recording(data, parameters.sample_rate, hours, track) as recording:
        parts = Parts(recording, parameters.sample_rate)
        for sha256, stretch in stretches.items():
            try:
                found[sha256] = fingerprint_song(parts.between(*stretch), sha256, parameters)
            except UnfindableSongError as error:
                found[sha256] = error
    return found


def fingerprint_song(recording: Recording, sha256: str, parameters: Parameters) -> SongAudio:
    blocks = [block for hashes in fingerprint(recording, parameters) for block in pack(hashes)]
    if recording.duration_seconds < MIN_SONG_SECONDS:
        raise UnfindableSongError(
            f"The audio lasts {recording.duration_seconds:.2f} s, too short ever to be found. "
            f"Send at least {MIN_SONG_SECONDS} s."
        )
    if recording.silent:
        raise UnfindableSongError(
            "The audio is silent, or too nearly so ever to be found. Check that it plays."
        )
    if count_hashes(blocks) < _MIN_HASHES:
        raise UnfindableSongError(
            "The audio hardly changes, like a steady tone or a hum, so no clip of it could be "
            "told from another. Only audio with notes, beats or words can be found."
        )
    return SongAudio(sha256, recording.duration_seconds, recording.warnings, blocks)
