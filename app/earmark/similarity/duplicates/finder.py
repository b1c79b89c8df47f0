"""Which of a collection's songs and files share audio."""

import time
from collections import defaultdict
from collections.abc import Generator
from contextlib import closing

from earmark.engine.runtime import Runtime
from earmark.errors import SongNotFoundError
from earmark.fingerprint.pairs import Hashes
from earmark.matching.speeds import reported_ratios
from earmark.models.differences import song_ranges
from earmark.models.duplicates import (
    ComparedEvent,
    Duplicate,
    DuplicateEvent,
    DuplicateGroup,
    Duplicates,
    FoundEvent,
    GroupOptions,
    GroupsEvent,
    SharedRange,
)
from earmark.models.files import FileFacts, SongFile
from earmark.models.matches import MAX_CHANGE
from earmark.models.songs import Song
from earmark.similarity.duplicates.groups import Found, grouped
from earmark.similarity.duplicates.keepers import with_keeper
from earmark.similarity.duplicates.passages import SharedPassage, shared_passages
from earmark.similarity.duplicates.relations import relate
from earmark.store.files import FileStore
from earmark.support.threads import in_threads

# More songs are compared quickly, or they would take hours.
_MAX_THOROUGH_SONGS = 300
_PROGRESS_SECONDS = 0.25


class DuplicateFinder:
    def __init__(self, runtime: Runtime, collection_id: int, *, shows_paths: bool) -> None:
        self._runtime, self._collection_id, self._shows_paths = runtime, collection_id, shows_paths
        self._songs = runtime.songs(collection_id)
        self._files = FileStore(runtime.database, collection_id)

    def of_song(self, song: Song, max_change: float, *, thorough: bool = True) -> Duplicates:
        index = self._runtime.engine.catch_up(self._collection_id)
        hashes = self._songs.hashes(song.id)
        found = shared_passages(
            song.id, hashes, index, self._runtime.parameters, max_change, thorough=thorough
        )
        files = self._facts([song.id, *found])
        items = [
            self._duplicate(song, hashes, other, found[other.id], files[other.id])
            for other in (self._songs.get_many(found).values() if found else ())
        ]
        items.sort(key=lambda duplicate: (-duplicate.share, duplicate.song.id))
        return Duplicates(song_id=song.id, items=items, files=files[song.id])

    def events(self, options: GroupOptions) -> Generator[DuplicateEvent]:
        ids = [self._songs.get(x).id for x in dict.fromkeys(options.song_id)] or self._songs.ids()
        thorough = len(ids) <= _MAX_THOROUGH_SONGS
        usual_change = MAX_CHANGE if thorough else 0
        max_change = usual_change if options.max_change is None else options.max_change

        def compare(song_id: int) -> Found | None:
            try:
                song = self._songs.get(song_id)
                return song, self.of_song(song, max_change, thorough=thorough)
            except SongNotFoundError:  # It was removed meanwhile.
                return None

        yield ComparedEvent(compared=0, total=len(ids))
        found, last_told = [], time.monotonic()
        with closing(in_threads(compare, ids, self._runtime.settings.cores)) as results:
            for count, result in enumerate(results, 1):
                if result and (result[1].items or len(result[1].files) > 1):
                    found.append(result)
                    yield FoundEvent(**dict(result[1]))
                if time.monotonic() - last_told > _PROGRESS_SECONDS:
                    last_told = time.monotonic()
                    yield ComparedEvent(compared=count, total=len(ids))
        groups = [self._marked(x) if x.kind == "copies" else x for x in grouped(found)]
        yield GroupsEvent(items=groups, song_count=len(ids), max_change=max_change)

    def _marked(self, group: DuplicateGroup) -> DuplicateGroup:
        return with_keeper(group, self._files_of([member.song.id for member in group.members]))

    def _facts(self, song_ids: list[int]) -> dict[int, list[FileFacts]]:
        files = self._files_of(song_ids)
        return {x: [FileFacts(**dict(file)) for file, *_ in files[x]] for x in song_ids}

    def _files_of(self, song_ids: list[int]) -> dict[int, list[list[SongFile]]]:
        """By song. Hard links are one file, whose names are in one list."""
        found, names = defaultdict[int, list[list[SongFile]]](list), dict[object, list[SongFile]]()
        for file in (file for file in self._files.of_songs(song_ids) if not file.replaced):
            if (identity := (file.memo.place.identity or file.id, file.sha256)) not in names:
                found[file.song_id].append(names.setdefault(identity, []))
            path = file.path if self._shows_paths else None
            names[identity].append(file.model_copy(update={"path": path}))
        return found

    def _duplicate(
        self,
        song: Song,
        hashes: Hashes,
        other: Song,
        found: list[SharedPassage],
        files: list[FileFacts],
    ) -> Duplicate:
        parameters = self._runtime.parameters
        seconds, frame = parameters.seconds, parameters.frame_seconds
        lengths = song.duration_seconds / frame, other.duration_seconds / frame
        likeness = relate(hashes, found, lengths, parameters)
        relation, passages, differences, is_part, fidelity = likeness
        ranges = [
            SharedRange(
                start_seconds=seconds(frames.start),
                end_seconds=seconds(frames.stop, song.duration_seconds),
                other_start_seconds=seconds(offset + frames.start * tempo),
                other_end_seconds=seconds(offset + frames.stop * tempo, other.duration_seconds),
            )
            for _, frames, (_, offset, tempo, _), _ in passages
        ]
        longest = max(passages or found, key=lambda passage: len(passage.frames))
        _, _, tempo, pitch = longest.alignment
        tempo_ratio, pitch_ratio = reported_ratios(1 / tempo, 1 / pitch)
        return Duplicate(
            song=other,
            share=_share(song, [(r.start_seconds, r.end_seconds) for r in ranges]),
            other_share=_share(
                other, [(r.other_start_seconds, r.other_end_seconds) for r in ranges]
            ),
            ranges=ranges,
            tempo_ratio=tempo_ratio,
            pitch_ratio=pitch_ratio,
            whole=relation == "same",
            files=files,
            relation=relation,
            is_part=is_part,
            fidelity=fidelity,
            differences=song_ranges((seconds(start), seconds(stop)) for start, stop in differences),
        )


def _share(song: Song, ranges: list[tuple[float, float]]) -> float:
    covered = reached = 0.0
    for start, end in sorted(ranges):
        covered += max(0, end - max(start, reached))
        reached = max(reached, end)
    return round(min(covered / song.duration_seconds, 1), 3)
