"""A file to what the catalogue keeps of it."""

from typing import NamedTuple

from earmark.audio.recording import Recording
from earmark.audio.source import ByteRange
from earmark.engine.resources import Resources
from earmark.errors import UnfindableSongError
from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.stream import fingerprint
from earmark.models.base import MAX_TEXT_LENGTH
from earmark.models.songs import SongDetails
from earmark.store.packing import count_hashes, pack
from earmark.store.songs import SongAudio
from earmark.support.text import storable

# With less than this, not even the song itself is told from chance.
MIN_SONG_SECONDS = 0.75
_MIN_HASHES = 12


class Reading(NamedTuple):
    audio: SongAudio
    tags: dict[str, str]

    def details(self, given: SongDetails, name: str | None) -> SongDetails:
        """What is `given`; or else the tags; or else, for the title, the file's name."""
        found = {"title": name} | self.tags
        defaults = {key: storable(text)[:MAX_TEXT_LENGTH] for key, text in found.items() if text}
        return SongDetails.checked(defaults | given.model_dump(exclude_none=True))


def read_song(
    resources: Resources, data: ByteRange, sha256: str, max_hours: float, track: int | None
) -> Reading:
    decoders, parameters = resources.decoders, resources.parameters
    with decoders.recording(data, parameters.sample_rate, max_hours, track) as recording:
        audio = fingerprint_song(recording, sha256, parameters)
    return Reading(audio, decoders.tags(data))


def fingerprint_song(recording: Recording, sha256: str, parameters: Parameters) -> SongAudio:
    blocks = [block for hashes in fingerprint(recording, parameters) for block in pack(hashes)]
    if recording.duration_seconds < MIN_SONG_SECONDS:
        raise UnfindableSongError(
            f"The audio lasts {recording.duration_seconds:.2f} s, too short ever to be found. "
            f"Send at least {MIN_SONG_SECONDS} s."
        )
    if recording.silent or count_hashes(blocks) < _MIN_HASHES:
        raise UnfindableSongError(
            "The audio is silent, or too nearly so ever to be found. Check that it plays."
        )
    return SongAudio(sha256, recording.duration_seconds, recording.warnings, blocks)
