"""Turns an audio file into a stored song."""

from pathlib import PurePosixPath
from typing import NamedTuple

from earmark.audio.chunks import Probe
from earmark.audio.source import AudioSource, ByteRange, file_name, file_stem, open_source
from earmark.engine.ingest import Reading
from earmark.engine.runtime import Runtime
from earmark.models.base import MAX_TEXT_LENGTH
from earmark.models.files import TAGS, UploadFacts
from earmark.models.songs import Song, SongDetails
from earmark.support.text import readable, storable


class Adder:
    """Adds songs to one collection, and replaces their audio.

    A file is decoded only if the database neither refuses it nor holds it already.
    """

    def __init__(self, runtime: Runtime, collection_id: int) -> None:
        self._runtime = runtime
        self._songs = runtime.songs(collection_id)

    def within_limits(self, details: SongDetails) -> SongDetails:
        """Return the details, or raise if their metadata is larger than the settings allow."""
        settings = self._runtime.settings
        return details.within(settings.max_metadata_kb, settings.max_metadata_depth)

    def get_or_add(
        self, audio: AudioSource, filename: str | None, track: int | None, details: SongDetails
    ) -> tuple[Song, bool]:
        """Return the song for a file, adding it unless it is stored, and whether it was added."""
        given = self.within_limits(details)
        with open_source(audio) as data:
            sha256 = identity_of(data, track)
            with self._runtime.database.snapshot():  # Its own retry must not fill the last place.
                if stored := self._songs.already_stored(sha256, given.external_id):
                    return stored, False
                self._songs.check_room()
            path = _path_of(filename) if filename else None
            reading = self._read(data, sha256, track, path.name if path else file_name(audio))
        stem = path.stem if path else file_stem(audio)
        names, tags, _ = tags_of(reading.probe, stem)
        added = self._songs.add(reading.audio, with_defaults(given, names), tags=tags)
        self._runtime.engine.notify(self._songs.collection_id)
        return added

    def replace_audio(
        self, song_id: int, audio: AudioSource, filename: str | None, track: int | None
    ) -> Song:
        with open_source(audio) as data:
            sha256 = identity_of(data, track)
            if self._songs.has_audio(song_id, sha256):
                return self._songs.get(song_id)
            reading = self._read(data, sha256, track, filename and _path_of(filename).name)
        song = self._songs.replace_audio(song_id, reading.audio)
        self._runtime.engine.notify(self._songs.collection_id)
        return song

    def _read(self, data: ByteRange, sha256: str, track: int | None, name: str | None) -> Reading:
        """Fingerprint the audio, and note what will tell it from better and worse copies."""
        audio, probe = self._runtime.engine.read_song(data, sha256, track)
        upload = UploadFacts(
            name=storable(name[:MAX_TEXT_LENGTH]) if name else None,
            format=probe.format,
            bit_rate=probe.bit_rate,
            size_bytes=data.size,
            samples_per_second=probe.samples_per_second,
            band_levels_db=[] if track else [*probe.band_levels_db],
        )
        return Reading(audio._replace(upload=upload), probe)


def _path_of(filename: str) -> PurePosixPath:
    # Old browsers send whole paths, with either kind of separator.
    return PurePosixPath(filename.replace("\\", "/"))


class Tags(NamedTuple):
    names: dict[str, str]
    """The title, artist and album, as far as they are known."""
    others: dict[str, str]
    is_clear: bool
    """Whether it was clear which code page the tags are in."""


def tags_of(probe: Probe, name: str | None, encoding: str | None = None) -> Tags:
    """Return a file's tags as readable text, with its `name` standing in for a missing title."""
    tags, is_clear = readable(probe.tags, encoding)
    found = readable({"title": name or ""}, encoding)[0] | tags
    found = {field: text[:MAX_TEXT_LENGTH] for field, text in found.items()}
    return Tags({field: found.pop(field) for field in TAGS if field in found}, found, is_clear)


def with_defaults(given: SongDetails, tags: dict[str, str]) -> SongDetails:
    return SongDetails.checked(tags | given.model_dump(exclude_none=True))


def identity_of(data: ByteRange, track: int | None) -> str:
    """Return the file's SHA-256, followed by the number of the sound track if one was chosen.

    Each track of a file may be a song of its own.
    """
    return f"{data.sha256()}#{track}" if track else data.sha256()
