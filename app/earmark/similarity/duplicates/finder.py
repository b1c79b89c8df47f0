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
from earmark.models.files import FileFacts, SongFile, UploadFacts
from earmark.models.matches import MAX_CHANGE
from earmark.models.songs import Song
from earmark.similarity.duplicates.groups import Found, grouped
from earmark.similarity.duplicates.keepers import with_keeper
from earmark.similarity.duplicates.parameters import PASSAGES, QUICK_SEARCH, THOROUGH_SEARCH
from earmark.similarity.duplicates.passages import SharedPassage, shared_passages
from earmark.similarity.duplicates.relations import relate
from earmark.store.files import FileStore
from earmark.support.intervals import Interval, covered_length
from earmark.support.threads import in_threads

_PROGRESS_SECONDS = 0.25


class DuplicateFinder:
    def __init__(self, runtime: Runtime, collection_id: int, *, shows_paths: bool) -> None:
        self._runtime = runtime
        self._collection_id = collection_id
        self._shows_paths = shows_paths
        self._songs = runtime.songs(collection_id)
        self._files = FileStore(runtime.database, collection_id)

    def of_song(self, song: Song, max_change: float, *, thorough: bool = True) -> Duplicates:
        """Return the songs that share audio with one. A quick search may miss a brief passage."""
        index = self._runtime.engine.catch_up(self._collection_id)
        hashes = self._songs.hashes(song.id)
        search = THOROUGH_SEARCH if thorough else QUICK_SEARCH
        found = shared_passages(
            song.id, hashes, index, self._runtime.parameters, max_change, search
        )
        files = self._file_facts([song.id, *found])
        items = [
            self._duplicate(song, hashes, other, found[other.id], files[other.id])
            for other in (self._songs.get_many(found).values() if found else ())
        ]
        items.sort(key=lambda duplicate: (-duplicate.share, duplicate.song.id))
        return Duplicates(song_id=song.id, items=items, files=files[song.id])

    def events(self, options: GroupOptions) -> Generator[DuplicateEvent]:
        """Compare the chosen songs, or all, yielding progress and findings and then the groups."""
        chosen_ids = [self._songs.get(song_id).id for song_id in dict.fromkeys(options.song_id)]
        ids = chosen_ids or self._songs.ids()
        thorough = len(ids) <= PASSAGES.max_thorough_songs
        usual_change = MAX_CHANGE if thorough else 0
        max_change = usual_change if options.max_change is None else options.max_change

        def compare(song_id: int) -> Found | None:
            try:
                song = self._songs.get(song_id)
                duplicates = self.of_song(song, max_change, thorough=thorough)
            except SongNotFoundError:  # It was removed meanwhile.
                return None
            return (song, duplicates) if duplicates.items or len(duplicates.files) > 1 else None

        yield ComparedEvent(compared=0, total=len(ids))
        found = []
        last_told = time.monotonic()
        with closing(in_threads(compare, ids, self._runtime.settings.cores)) as results:
            for count, result in enumerate(results, 1):
                if result:
                    found.append(result)
                    _, duplicates = result
                    yield FoundEvent(**dict(duplicates))
                if time.monotonic() - last_told > _PROGRESS_SECONDS:
                    last_told = time.monotonic()
                    yield ComparedEvent(compared=count, total=len(ids))
        groups = [self._with_keeper(group) for group in grouped(found)]
        yield GroupsEvent(items=groups, song_count=len(ids), max_change=max_change)

    def _with_keeper(self, group: DuplicateGroup) -> DuplicateGroup:
        if group.kind != "copies":
            return group
        song_ids = [member.song.id for member in group.members]
        files = self._files_of(song_ids)
        uploads = {song_id: self._upload_of(song_id) for song_id in song_ids if not files[song_id]}
        return with_keeper(group, files, uploads)

    def _upload_of(self, song_id: int) -> UploadFacts | None:
        upload = self._songs.upload(song_id)
        return (
            upload.model_copy(update={"name": None}) if upload and not self._shows_paths else upload
        )

    def _file_facts(self, song_ids: list[int]) -> dict[int, list[FileFacts]]:
        files = self._files_of(song_ids)
        return {
            song_id: [FileFacts(**dict(file)) for file, *_ in files[song_id]]
            for song_id in song_ids
        }

    def _files_of(self, song_ids: list[int]) -> dict[int, list[list[SongFile]]]:
        """Return each song's files by its id. A file is a list of its names: its hard links."""
        by_song = defaultdict[int, list[list[SongFile]]](list)
        names_by_identity: dict[object, list[SongFile]] = {}
        for file in self._files.of_songs(song_ids):
            if file.replaced:
                continue
            identity = file.memo.place.identity or file.id, file.sha256
            if identity not in names_by_identity:
                names_by_identity[identity] = []
                by_song[file.song_id].append(names_by_identity[identity])
            path = file.path if self._shows_paths else None
            names_by_identity[identity].append(file.model_copy(update={"path": path}))
        return by_song

    def _duplicate(
        self,
        song: Song,
        hashes: Hashes,
        other: Song,
        found: list[SharedPassage],
        files: list[FileFacts],
    ) -> Duplicate:
        parameters = self._runtime.parameters
        seconds = parameters.seconds
        lengths = (
            song.duration_seconds / parameters.frame_seconds,
            other.duration_seconds / parameters.frame_seconds,
        )
        likeness = relate(hashes, found, lengths, parameters)
        ranges = [
            SharedRange(
                start_seconds=seconds(frames.start),
                end_seconds=seconds(frames.stop, song.duration_seconds),
                other_start_seconds=seconds(alignment.song_frame(frames.start)),
                other_end_seconds=seconds(
                    alignment.song_frame(frames.stop), other.duration_seconds
                ),
            )
            for _, frames, alignment, _, _ in likeness.passages
        ]
        ours = [Interval(each.start_seconds, each.end_seconds) for each in ranges]
        theirs = [Interval(each.other_start_seconds, each.other_end_seconds) for each in ranges]
        longest = max(likeness.passages or found, key=lambda passage: passage.frames.length)
        # An alignment has our ratios to the other song, and the answer has the other's to ours.
        tempo_ratio, pitch_ratio = reported_ratios(
            1 / longest.alignment.tempo, 1 / longest.alignment.pitch
        )
        return Duplicate(
            song=other,
            share=_share_of(song, ours),
            other_share=_share_of(other, theirs),
            ranges=ranges,
            tempo_ratio=tempo_ratio,
            pitch_ratio=pitch_ratio,
            whole=likeness.relation == "same",
            files=files,
            relation=likeness.relation,
            is_part=likeness.other_is_part,
            fidelity=likeness.fidelity,
            is_close_call=likeness.is_close_call,
            differences=song_ranges(
                Interval(seconds(start), seconds(stop)) for start, stop in likeness.differences
            ),
        )


def _share_of(song: Song, seconds: list[Interval[float]]) -> float:
    return round(min(covered_length(seconds) / song.duration_seconds, 1), 3)
