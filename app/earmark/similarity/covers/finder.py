"""A collection's covers of a stored song or of a file."""

from collections.abc import Generator
from contextlib import closing, suppress
from functools import partial
from itertools import takewhile
from typing import NamedTuple

from earmark.audio.source import AudioSource
from earmark.engine.runtime import Runtime
from earmark.errors import InvalidInputError, SongNotFoundError
from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.stream import fingerprint
from earmark.index.cache import folder_of
from earmark.matching.peak_search import peaks_of
from earmark.matching.speeds import is_unchanged
from earmark.models.base import AudioOptions
from earmark.models.covers import MIN_COVER_SECONDS, Cover, CoverEvent, CoversEvent, PreparingEvent
from earmark.models.duplicates import SharedRange
from earmark.models.matches import MAX_CHANGE
from earmark.models.songs import Song
from earmark.similarity.covers.alignment import CoverQuery, LineUp
from earmark.similarity.covers.cache import ChromaCache
from earmark.similarity.covers.chroma import chroma_of
from earmark.similarity.covers.parameters import CHROMA, QMAX, SAMENESS
from earmark.similarity.covers.search import likely_covers, shortlist
from earmark.similarity.duplicates.parameters import THOROUGH_SEARCH
from earmark.similarity.duplicates.passages import SharedPassage, passages_between, without_repeats
from earmark.store.changes import ChangeLog
from earmark.support.threads import in_threads

# Encoders take a moment off a file that has just the least length.
_SLACK_SECONDS = 0.5
# Decoding stops within one block of this, and no block lasts a minute.
_READ_SECONDS = CHROMA.max_seconds + 60


class _Source(NamedTuple):
    """The song or the file whose covers are sought."""

    hashes: Hashes
    seconds: float
    warnings: list[str]


class CoverFinder:
    def __init__(self, runtime: Runtime, collection_id: int) -> None:
        self._runtime = runtime
        self._parameters = runtime.parameters
        self._songs = runtime.songs(collection_id)
        self._log = ChangeLog(runtime.database, collection_id)
        self._folder = folder_of(runtime.index_folder, collection_id) / "covers"

    def events(self, wanted: int | AudioSource, track: int | None) -> Generator[CoverEvent]:
        """Seek the covers of a song's id or of audio. Progress comes while the cache is built."""
        source = self._read(wanted, track)
        if not isinstance(wanted, int) and source.seconds < MIN_COVER_SECONDS - _SLACK_SECONDS:
            raise InvalidInputError(
                f"The audio lasts {source.seconds:.0f} s. "
                f"A cover can be told only from {MIN_COVER_SECONDS} s or more."
            )
        cores = self._runtime.settings.cores
        cache = ChromaCache(self._log, self._folder, self._parameters)
        if unbuilt := cache.unbuilt():
            yield PreparingEvent(fraction=0)
            with closing(in_threads(cache.batch, unbuilt, cores)) as built:
                for count, _ in enumerate(built, 1):
                    yield PreparingEvent(fraction=count / len(unbuilt))

        query = CoverQuery(chroma_of(source.hashes, self._parameters))
        song_count, _, _ = self._songs.totals()
        batches = (partial(cache.batch, span) for span in cache.spans)
        short = shortlist(query, batches, song_count, cores)
        if isinstance(wanted, int):
            short.songs.pop(wanted, None)
        items = []
        for song_id, score, line_up in likely_covers(query, short, song_count, cores):
            with suppress(SongNotFoundError):  # It was removed meanwhile.
                hashes = self._songs.hashes(song_id)
                if not is_duplicate(source.hashes, hashes, line_up, self._parameters):
                    items.append(_cover(self._songs.get(song_id), score, line_up, source.seconds))
        yield CoversEvent(items=items, warnings=source.warnings)

    def line_up(self, audio: AudioSource, track: int | None, song_id: int) -> tuple[Song, LineUp]:
        """Return a stored song, and how some audio lines up with it, however poorly."""
        song = self._songs.get(song_id)
        query = CoverQuery(chroma_of(self._read(audio, track).hashes, self._parameters))
        return song, query.lined_up_with(chroma_of(self._songs.hashes(song_id), self._parameters))

    def _read(self, wanted: int | AudioSource, track: int | None) -> _Source:
        warnings = []
        if isinstance(wanted, int):
            hashes = self._songs.hashes(wanted)
            seconds = self._songs.get(wanted).duration_seconds
        else:
            track = AudioOptions.of(audio_track=track).audio_track
            with self._runtime.recording(wanted, track) as recording:
                opening = takewhile(lambda _: recording.duration_seconds < _READ_SECONDS, recording)
                hashes = Hashes.join(fingerprint(opening, self._parameters))
            seconds = recording.duration_seconds
            warnings = recording.warnings
        if seconds > CHROMA.max_seconds:
            warnings.append(f"Only the first {CHROMA.max_seconds} s were compared.")
        is_compared = hashes.t1 < CHROMA.max_seconds / self._parameters.frame_seconds
        return _Source(hashes.where(is_compared), seconds, warnings)


def is_duplicate(hashes: Hashes, other: Hashes, line_up: LineUp, parameters: Parameters) -> bool:
    """Return whether a song that has another's harmony is that very recording."""
    peaks = peaks_of(hashes)

    def is_copied(passage: SharedPassage) -> bool:
        peak_count = len(peaks.within(passage.frames).t)
        share_in_common = THOROUGH_SEARCH.break_even_share + passage.surplus / peak_count
        if is_unchanged(passage.alignment.tempo, passage.alignment.pitch):
            return share_in_common > SAMENESS.min_shared_peaks
        return share_in_common > SAMENESS.min_shared_peaks_at_another_speed

    copied = list(filter(is_copied, passages_between(hashes, other, parameters, MAX_CHANGE)))
    if not copied:
        return False
    copied_frames = sum(passage.frames.length for passage in without_repeats(copied))
    our_seconds, _ = line_up.seconds(line_up.paths[0])
    corresponding_seconds = our_seconds[-1] - our_seconds[0]
    copied_seconds = copied_frames * parameters.frame_seconds
    return bool(copied_seconds > SAMENESS.copied_share * corresponding_seconds)


def _cover(song: Song, score: float, line_up: LineUp, our_seconds: float) -> Cover:
    # A path runs through the middles of stacks, so the music reaches half a stack further.
    their_half = CHROMA.frame_seconds * QMAX.stack_frames / 2
    our_half = their_half * line_up.tempo
    paths = sorted(map(line_up.seconds, line_up.paths), key=lambda seconds: seconds[0, 0])
    ranges = [
        SharedRange(
            start_seconds=round(ours[0] - our_half, 1) + 0.0,  # Adding zero turns -0.0 into 0.0.
            end_seconds=min(round(ours[-1] + our_half, 1), our_seconds),
            other_start_seconds=round(theirs[0] - their_half, 1),
            other_end_seconds=min(round(theirs[-1] + their_half, 1), song.duration_seconds),
        )
        for ours, theirs in paths
    ]
    return Cover(
        song=song,
        score=round(score, 1),
        semitones=line_up.semitones,
        tempo_ratio=round(line_up.tempo_ratio, 2),
        ranges=ranges,
    )
