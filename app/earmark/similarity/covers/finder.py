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
from earmark.index.snapshot import Part, Snapshot
from earmark.matching.speeds import reported_ratios
from earmark.matching.vote import LocalSearch
from earmark.models.base import AudioOptions
from earmark.models.covers import MIN_COVER_SECONDS, Cover, CoverEvent, CoversEvent, PreparingEvent
from earmark.models.duplicates import SharedRange
from earmark.models.matches import MAX_CHANGE
from earmark.models.songs import Song
from earmark.similarity.covers.alignment import CoverQuery, LineUp
from earmark.similarity.covers.cache import ChromaCache
from earmark.similarity.covers.chroma import FRAME_SECONDS, MAX_SECONDS, chroma_of
from earmark.similarity.covers.qmax import STACK
from earmark.similarity.covers.search import likely_covers, shortlist
from earmark.similarity.duplicates.passages import (
    SHARED_RECALL,
    SharedPassage,
    fewest,
    peaks_of,
    shared_passages,
)
from earmark.store.changes import ChangeLog
from earmark.support.threads import in_threads

# Encoders take a moment off a file of just the least length.
_SLACK_SECONDS = 0.5
# No decoded block is as long as the difference.
_READ_SECONDS = MAX_SECONDS + 60

# Of the stretch that corresponds best.
_SAME_SHARE = 0.5
# Of the peaks, a sequenced piece on other instruments has 35 to 45% in common, a copy through a
# noisy room 40% or more, and one at another speed 85%.
_LEAST_IN_COMMON, _AT_ANOTHER_SPEED = 0.38, 0.5


class _Asked(NamedTuple):
    hashes: Hashes
    seconds: float
    warnings: list[str]


class CoverFinder:
    def __init__(self, runtime: Runtime, collection_id: int) -> None:
        self._runtime, self._songs = runtime, runtime.songs(collection_id)
        self._log, self._parameters = ChangeLog(runtime.database, collection_id), runtime.parameters
        self._folder = folder_of(runtime.index_folder, collection_id) / "covers"

    def events(self, source: int | AudioSource, track: int | None) -> Generator[CoverEvent]:
        asked, cores = self._read(source, track), self._runtime.settings.cores
        if not isinstance(source, int) and asked.seconds < MIN_COVER_SECONDS - _SLACK_SECONDS:
            raise InvalidInputError(
                f"The audio lasts {asked.seconds:.0f} s. "
                f"A cover can be told only from {MIN_COVER_SECONDS} s or more."
            )
        shelf = ChromaCache(self._log, self._folder, self._parameters)
        if unbuilt := shelf.unbuilt():
            yield PreparingEvent(fraction=0)
            with closing(in_threads(shelf.batch, unbuilt, cores)) as built:
                for count, _ in enumerate(built, 1):
                    yield PreparingEvent(fraction=count / len(unbuilt))
        sought, count = self._sought(asked), self._songs.totals()[0]
        short = shortlist(sought, (partial(shelf.batch, x) for x in shelf.spans), count, cores)
        if isinstance(source, int):
            short.songs.pop(source, None)
        items = []
        for song_id, score, line_up in likely_covers(sought, short, count, cores):
            with suppress(SongNotFoundError):  # It was removed meanwhile.
                hashes = self._songs.hashes(song_id)
                if not is_duplicate(asked.hashes, hashes, line_up, self._parameters):
                    items.append(_cover(self._songs.get(song_id), score, line_up, asked.seconds))
        yield CoversEvent(items=items, warnings=asked.warnings)

    def line_up(self, audio: AudioSource, track: int | None, song_id: int) -> tuple[Song, LineUp]:
        song, sought = self._songs.get(song_id), self._sought(self._read(audio, track))
        return song, sought.lined_up_with(chroma_of(self._songs.hashes(song_id), self._parameters))

    def _read(self, source: int | AudioSource, track: int | None) -> _Asked:
        if isinstance(source, int):
            asked = _Asked(self._songs.hashes(source), self._songs.get(source).duration_seconds, [])
        else:
            track = AudioOptions.of(audio_track=track).audio_track
            with self._runtime.recording(source, track) as heard:
                opening = takewhile(lambda _: heard.duration_seconds < _READ_SECONDS, heard)
                hashes = Hashes.join(fingerprint(opening, self._parameters))
            asked = _Asked(hashes, heard.duration_seconds, heard.warnings)
        if asked.seconds > MAX_SECONDS:
            asked.warnings.append(f"Only the first {MAX_SECONDS} s were compared.")
        frames = MAX_SECONDS / self._parameters.frame_seconds
        return asked._replace(hashes=asked.hashes.where(asked.hashes.t1 < frames))

    def _sought(self, asked: _Asked) -> CoverQuery:
        return CoverQuery(chroma_of(asked.hashes, self._parameters))


def _cover(song: Song, score: float, line_up: LineUp, seconds: float) -> Cover:
    ranges, half = [], FRAME_SECONDS * STACK / 2
    for ours, theirs in sorted(map(line_up.seconds, line_up.paths), key=lambda x: x[0, 0]):
        ranges.append(
            SharedRange(
                start_seconds=round(ours[0] - half * line_up.tempo, 1) + 0.0,
                end_seconds=min(round(ours[-1] + half * line_up.tempo, 1), seconds),
                other_start_seconds=round(theirs[0] - half, 1),
                other_end_seconds=min(round(theirs[-1] + half, 1), song.duration_seconds),
            )
        )
    ratio = round(line_up.tempo_ratio, 2)
    return Cover(
        song=song,
        score=round(score, 1),
        semitones=line_up.semitones,
        tempo_ratio=ratio,
        ranges=ranges,
    )


def is_duplicate(hashes: Hashes, other: Hashes, line_up: LineUp, parameters: Parameters) -> bool:
    def is_copied(passage: SharedPassage) -> bool:
        is_unchanged = reported_ratios(passage.alignment.tempo, passage.alignment.pitch) == (1, 1)
        in_common = SHARED_RECALL + passage.surplus / len(peaks.within(passage.frames).t)
        return in_common > (_LEAST_IN_COMMON if is_unchanged else _AT_ANOTHER_SPEED)

    peaks, index = peaks_of(hashes), LocalSearch(Snapshot([Part.in_memory({1: other})]))
    passages = shared_passages(0, hashes, index, parameters, MAX_CHANGE).get(1, [])
    copied = list(filter(is_copied, passages))
    frames = sum(len(passage.frames) for passage in fewest(copied)) if copied else 0
    ours, _ = line_up.seconds(line_up.paths[0])
    return bool(frames * parameters.frame_seconds > _SAME_SHARE * (ours[-1] - ours[0]))
