"""A file to what the catalogue keeps of it."""

from earmark.audio.recording import Recording
from earmark.errors import UnfindableSongError
from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.stream import fingerprint
from earmark.store.packing import count_hashes, pack
from earmark.store.songs import SongAudio

# With less than this, not even the song itself is told from chance.
MIN_SONG_SECONDS = 0.75
_MIN_HASHES = 12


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
