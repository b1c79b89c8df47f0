"""Which of a collection's songs and files share audio."""

import time
from collections import defaultdict
from collections.abc import Generator
from contextlib import closing

from earmark.comparing.passages import Passage, is_whole, shared_passages
from earmark.engine.runtime import Runtime
from earmark.errors import SongNotFoundError
from earmark.matching.speeds import reported_ratio
from earmark.models.duplicates import (
    ComparedEvent,
    Duplicate,
    DuplicateEvent,
    DuplicateGroup,
    Duplicates,
    FoundEvent,
    GroupOptions,
    GroupsEvent,
    Member,
    SharedRange,
)
from earmark.models.files import FileFacts
from earmark.models.matches import MAX_CHANGE
from earmark.models.songs import Song
from earmark.store.files import FileStore
from earmark.support.threads import in_threads

# More songs are compared quickly, or they would take hours.
_MAX_THOROUGH_SONGS = 300
_PROGRESS_SECONDS = 0.25

Found = tuple[Song, Duplicates]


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
            self._duplicate(song, other, found[other.id], files[other.id])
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
        yield GroupsEvent(items=_grouped(found), song_count=len(ids), max_change=max_change)

    def _facts(self, song_ids: list[int]) -> dict[int, list[FileFacts]]:
        facts = defaultdict[int, list[FileFacts]](list)
        for file in self._files.of_songs(song_ids):
            if not file.replaced:
                path = file.path if self._shows_paths else None
                facts[file.song_id].append(FileFacts(**dict(file, path=path)))
        return facts

    def _duplicate(
        self, song: Song, other: Song, passages: list[Passage], files: list[FileFacts]
    ) -> Duplicate:
        seconds = self._runtime.parameters.seconds
        ranges = [
            SharedRange(
                start_seconds=seconds(frames.start),
                end_seconds=seconds(frames.stop, song.duration_seconds),
                other_start_seconds=seconds(offset + frames.start * tempo),
                other_end_seconds=seconds(offset + frames.stop * tempo, other.duration_seconds),
            )
            for _, frames, offset, tempo, *_ in passages
        ]
        longest = max(passages, key=lambda passage: len(passage.frames))
        tempo_ratio, pitch_ratio = (reported_ratio(1 / x) for x in (longest.tempo, longest.pitch))
        return Duplicate(
            song=other,
            share=_share(song, [(r.start_seconds, r.end_seconds) for r in ranges]),
            other_share=_share(
                other, [(r.other_start_seconds, r.other_end_seconds) for r in ranges]
            ),
            ranges=ranges,
            tempo_ratio=tempo_ratio,
            pitch_ratio=pitch_ratio,
            whole=is_whole(passages) and tempo_ratio == pitch_ratio == 1,
            files=files,
        )


def _share(song: Song, ranges: list[tuple[float, float]]) -> float:
    covered = reached = 0.0
    for start, end in sorted(ranges):
        covered += max(0, end - max(start, reached))
        reached = max(reached, end)
    return round(min(covered / song.duration_seconds, 1), 3)


def _grouped(found: list[Found]) -> list[DuplicateGroup]:
    """The sets of whole copies, and then one passage for each two sets that share some."""
    sets = _sets_of_copies(found)
    copies = [
        DuplicateGroup(kind="copies", members=[members[x] for x in sorted(members)])
        for first, members in sorted(sets.items())
        if first == min(members) and (len(members) > 1 or len(members[first].files) > 1)
    ]
    passages: dict[frozenset[int], DuplicateGroup] = {}
    for song, duplicates in found:
        for other in duplicates.items:
            pair = frozenset({min(sets[song.id]), min(sets[other.song.id])})
            if len(pair) == 2 and pair not in passages:
                passages[pair] = DuplicateGroup(
                    kind="passage",
                    members=[
                        Member(song=song, files=duplicates.files, share=other.share),
                        Member(song=other.song, files=other.files, share=other.other_share),
                    ],
                    ranges=other.ranges,
                    tempo_ratio=other.tempo_ratio,
                    pitch_ratio=other.pitch_ratio,
                )
    largest_first = sorted(passages.values(), key=lambda x: -max(m.share for m in x.members))
    return copies + largest_first


def _sets_of_copies(found: list[Found]) -> dict[int, dict[int, Member]]:
    """For each song's id, itself and its copies by theirs."""
    sets: dict[int, dict[int, Member]] = {}

    def set_of(song: Song, files: list[FileFacts]) -> dict[int, Member]:
        return sets.setdefault(song.id, {song.id: Member(song=song, files=files, share=1)})

    for song, duplicates in found:
        ours = set_of(song, duplicates.files)
        for other in duplicates.items:
            theirs = set_of(other.song, other.files)
            if other.whole and theirs is not ours:
                ours |= theirs
                sets |= dict.fromkeys(theirs, ours)
    return sets
