"""Keeping a catalogue in step with files: storing the new and changed, and noting the gone."""

import filecmp
import hashlib
import os
import stat
from collections import defaultdict
from collections.abc import Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from earmark.audio.walking import Walk, walk
from earmark.errors import (
    AudioError,
    CollectionFullError,
    InternalError,
    SongConflictError,
    UnreadableAudioError,
)
from earmark.folders.cues import Album, albums_among, is_cue_sheet, read_sheet
from earmark.folders.manifests import Manifest
from earmark.folders.places import Presence, path_text, place_of, presences, text_path
from earmark.models.base import MAX_TEXT_LENGTH, every
from earmark.models.files import CodePages, Filed, SongFile, VisitReport
from earmark.models.songs import SongDetails
from earmark.settings import load_settings
from earmark.support.text import readable

if TYPE_CHECKING:
    from earmark import Catalog, Client


# Part of every file's stamp. Change it when more is read of a file, so that each is read again.
_READING = "v2"

# The ids of the songs of a file that was not read.
Unchanged = list[int]
Result = VisitReport | Unchanged | Exception


@dataclass
class Missing:
    """The ids of the songs with a missing file, by what has become of their files."""

    moved: list[int] = field(default_factory=list)
    """The songs that have lost a file, and have another. The lost file is forgotten."""
    gone: dict[int, list[Path]] = field(default_factory=dict)
    """The songs whose files are all gone, with the paths that those had."""
    away: list[int] = field(default_factory=list)
    """The songs that have no file in reach, though one may yet come back."""


def _real(path: Path) -> Path:
    """Resolve a path. Before Python 3.13, `Path.resolve` raises for a link that loops."""
    return Path(os.path.realpath(path))


def gather(paths: list[Path], sheet: Path | None, pages: CodePages) -> tuple[Walk, Manifest | None]:
    """Return the files to store, and any manifest. A named cue sheet stands for its albums."""
    named: list[Path] = []
    for path in paths:
        albums = read_sheet(path, pages.tag_encoding) if is_cue_sheet(path.name) else {}
        named += albums or [path]
    found = walk(named)
    if sheet is None:
        return found, None
    folders = list(filter(os.path.isdir, paths))
    manifest = Manifest(sheet, folders, pages.manifest_encoding, load_settings())
    found.files = [
        *manifest.files,
        *(file for file in found.files if _real(file) not in manifest.songs),
    ]
    return found, manifest


@dataclass
class FolderSync:
    catalog: "Catalog | Client"
    if_new: SongDetails
    audio_track: int | None
    tag_encoding: str | None
    manifest: Manifest | None
    chapters: bool = False

    def __post_init__(self) -> None:
        self._known: list[SongFile] = every(self.catalog.files.list)
        self._by_path = defaultdict[str | None, list[SongFile]](list)
        for file in self._known:
            if not file.replaced and file.audio_track == self.audio_track:
                self._by_path[file.path].append(file)
        self._touched: set[int] = set()
        self._seen: set[Path] = set()
        if self.manifest:
            self._check_ids(self.manifest)

    def store(self, files: list[Path]) -> Iterator[tuple[Path, Result]]:
        """Store the files, and yield each one's result in order. A file named twice comes once."""
        albums = albums_among(files, self.tag_encoding)
        pool: ThreadPoolExecutor | None = None
        jobs: list[tuple[Path, Result | Future[VisitReport]]] = []
        try:
            for path in files:
                if (real := _real(path)) in self._seen:
                    continue
                self._seen.add(real)
                visit = self._visit(path, real, albums.get(path))
                if isinstance(visit, dict):
                    pool = pool or ThreadPoolExecutor(self.catalog.parallel_adds())
                    jobs.append((path, pool.submit(self._add, path, visit, albums.get(path))))
                else:
                    jobs.append((path, visit))
            for path, job in jobs:
                yield path, self._outcome(job) if isinstance(job, Future) else job
        finally:
            if pool:
                pool.shutdown(cancel_futures=True)

    def missing(self, folders: Collection[Path]) -> Missing:
        """Return the songs that have missing files, and forget the lost files of moved ones.

        Call this after `store`. It considers the songs that were stored, and those that had a file
        in one of `folders`, which are real paths.
        """
        known = every(self.catalog.files.list) if self._touched else self._known
        presence = presences(known)
        found = Missing()
        by_song = defaultdict[int, list[SongFile]](list)
        for file in known:
            by_song[file.song_id].append(file)
        for song_id, files in sorted(by_song.items()):
            states = {presence[file.id] for file in files}
            if states == {Presence.THERE} or not self._concerns(song_id, files, folders):
                continue
            gone = [file for file in files if presence[file.id] is Presence.GONE]
            if states == {Presence.GONE}:
                found.gone[song_id] = [text_path(file.path) for file in gone]
            elif Presence.THERE not in states:
                found.away.append(song_id)
            elif gone:
                for file in gone:
                    self.catalog.files.forget(file.id)
                found.moved.append(song_id)
        return found

    def _check_ids(self, manifest: Manifest) -> None:
        """Refuse a manifest that gives a file the id of a song whose own files are still there."""
        holders = {song.external_id: song.id for song in every(self.catalog.songs)}
        paths = defaultdict[int | None, list[Path]](list)
        for file in (file for file in self._known if not file.replaced):
            paths[file.song_id].append(text_path(file.path))
        faults = []
        for real, details in manifest.songs.items():
            holder = holders.get(details.external_id) if details.external_id else None
            theirs = [path for path in paths[holder] if os.path.isfile(path)]  # noqa: PTH113
            if theirs and real not in theirs and not filecmp.cmp(real, theirs[0], shallow=False):
                fault = f"The external_id {details.external_id!r} belongs to {theirs[0]}."
                faults.append((manifest.rows[real], fault))
        if faults:
            raise manifest.refusal(faults)

    def _concerns(self, song_id: int, files: list[SongFile], folders: Collection[Path]) -> bool:
        paths = [text_path(file.path) for file in files]
        return song_id in self._touched or any(
            path in self._seen or any(folder in folders for folder in path.parents)
            for path in paths
        )

    def _visit(
        self, path: Path, real: Path, album: Album | None
    ) -> dict[str, Any] | Unchanged | Exception:
        """Return the arguments for adding a file, its songs' ids if unchanged, or an error."""
        try:
            status = path.stat()
        except OSError as error:
            return UnreadableAudioError(f"Cannot open {path}: {error.strerror}.")
        if not stat.S_ISREG(status.st_mode):  # A pipe, which has no place to remember.
            return {}
        listed = self.manifest.songs.get(real) if self.manifest else None
        known = self._by_path.get(path_text(real), [])
        if album and not album.tracks and any(file.cue_track is not None for file in known):
            return UnreadableAudioError(f"{album.warning} Its tracks stay as they are.")
        rows = [dict(listed)] if listed else [file.memo.listed for file in known]
        is_one_song = any(
            row.get("title") or row.get("external_id") for row in (dict(self.if_new), *rows)
        )
        tracks = album.tracks if album and not is_one_song else []
        # The stamp includes the ctime, as taggers can put the mtime back.
        stamp = f"{_READING} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        if tracks:
            stamp += f" {hashlib.sha256(repr(tracks).encode()).hexdigest()[:16]}"
        is_whole = known and len(known) == known[0].memo.part_count
        if is_whole and all(self._is_as(file, stamp, listed) for file in known):
            return [file.song_id for file in sorted(known, key=lambda file: file.cue_track or 0)]
        name = readable({"name": path.stem}, self.tag_encoding)[0].get("name", "")
        return {
            "path": path_text(real),
            "name": name[:MAX_TEXT_LENGTH],
            "stamp": stamp,
            "audio_track": self.audio_track,
            "tag_encoding": self.tag_encoding,
            "cue_tracks": tracks,
            "chapters": self.chapters,
            "if_new": self.if_new,
            "listed": listed,
        }

    def _is_as(self, file: SongFile, stamp: str, listed: SongDetails | None) -> bool:
        """Return whether a file is as it was last read, so that it need not be read again."""
        memo = file.memo
        return (
            memo.stamp == stamp
            and (memo.chapters or not self.chapters)
            and self.tag_encoding in (None, memo.tag_encoding)
            and (listed is None or listed.model_dump(exclude_none=True) == memo.listed)
            # With an external id, the catalogue must see the file, to refuse one not the song's.
            and self.if_new.external_id is None
        )

    def _add(self, path: Path, visit: dict[str, Any], album: Album | None) -> VisitReport:
        if not visit:
            fields = dict(self.if_new, audio_track=self.audio_track)
            song, is_new = self.catalog.get_or_add(path, **fields)
            filed = Filed(outcome="added" if is_new else "unchanged", song=song)
            return VisitReport(songs=[filed], failures=[], warnings=[])
        report = self.catalog.files.add(path, **visit, place=place_of(text_path(visit["path"])))
        if album and album.warning:
            report.warnings.append(album.warning)
        return report

    def _outcome(self, job: Future[VisitReport]) -> Result:
        try:
            report = job.result()
        except (
            AudioError,
            CollectionFullError,
            InternalError,
            SongConflictError,
            OSError,
        ) as error:
            return error
        self._touched.update(filed.song.id for filed in report.songs)
        return report
