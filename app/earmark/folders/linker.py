"""Deciding which song a file is, and what its tags and its row in a manifest change."""

import hashlib
from collections.abc import Sequence

from earmark.audio.chunks import Probe
from earmark.audio.source import ByteRange
from earmark.engine.adding import Adder, identity_of, tags_of, with_defaults
from earmark.engine.ingest import read_stretches
from earmark.engine.runtime import Runtime
from earmark.errors import SongConflictError, UnfindableSongError
from earmark.folders import retagging
from earmark.folders.parts import PAST_THE_END, FilePart, parts_of, runs_past, tracks_within
from earmark.models.files import CueTrack, Filed, Memo, SongFile, Visit, VisitReport
from earmark.models.songs import Song, SongDetails
from earmark.similarity.duplicates.relations import is_same_recording
from earmark.store.conflicts import stored_under_another_id
from earmark.store.files import FileStore, file_id
from earmark.store.packing import HashBlock, unpack
from earmark.store.songs import SongAudio

_UNCLEAR = (
    "The code page of its tags is not clear, so they may be garbled. "
    "Name it, as in --tag-encoding cp1251."
)


class Linker:
    """One visit to one file.

    The file's song is the one with the same bytes; or else with the same hashes, which no
    retagging changes; or else the one that was at its path, if it is the same recording.
    """

    def __init__(self, runtime: Runtime, collection_id: int, data: ByteRange, visit: Visit) -> None:
        self._runtime = runtime
        self._data = data
        self._visit = visit
        self._songs = runtime.songs(collection_id)
        self._files = FileStore(runtime.database, collection_id)
        self._adder = Adder(runtime, collection_id)
        self._listed = visit.listed.model_dump(exclude_none=True) if visit.listed else {}
        given = SongDetails.checked(visit.if_new.model_dump() | self._listed)
        self._given = self._adder.within_limits(given)
        self._whole = FilePart(identity_of(data, visit.audio_track))
        self._probed: Probe | None = None
        self._decoded: dict[str, SongAudio | UnfindableSongError] = {}
        self._warnings: dict[str, None] = {}
        known = [
            file.memo
            for file in self._files.at(visit.path)
            if file.audio_track == visit.audio_track
        ]
        self._by_chapters = visit.chapters or any(memo.chapters for memo in known)
        self._parts = parts_of(self._whole.sha256, self._tracks(known)) or [self._whole]

    def run(self) -> VisitReport:
        songs, failures = [], []
        for part in self._parts:
            try:
                songs.append(self._file(part))
            except (SongConflictError, UnfindableSongError) as error:
                if part.cue is None:
                    raise
                failures.append(f"Track {part.cue.number}: {error}")
        if songs:
            self._retire_other_parts()
        self._runtime.engine.notify(self._songs.collection_id)
        return VisitReport(songs=songs, failures=failures, warnings=list(self._warnings))

    def _tracks(self, known: list[Memo]) -> list[CueTrack]:
        """Return the file's tracks, or none if it is one song.

        A file's own list of tracks is ignored if the file is given a title or an external id.
        """
        visit = self._visit
        tracks = self._if_they_fit(self._visit.cue_tracks)
        rows = [dict(self._given), *(memo.listed for memo in known if visit.listed is None)]
        if not tracks and not any(row.get("title") or row.get("external_id") for row in rows):
            encoding = visit.tag_encoding or next((memo.tag_encoding for memo in known), None)
            try:
                own = tracks_within(self._probe(), encoding, chapters=self._by_chapters)
                tracks = self._if_they_fit(own)
            except ValueError as error:
                self._warnings[f"Its own list of tracks cannot be used: {error}."] = None
        return tracks

    def _if_they_fit(self, tracks: list[CueTrack]) -> list[CueTrack]:
        if tracks and runs_past(tracks, self._probe(), self._measure):
            self._warnings[PAST_THE_END] = None
            return []
        return tracks

    def _measure(self) -> float:
        runtime = self._runtime
        track = self._visit.audio_track
        rate = runtime.parameters.sample_rate
        hours = runtime.settings.max_song_hours
        with runtime.decoders.recording(self._data, rate, hours, track) as recording:
            return sum(map(len, recording)) / rate

    def _file(self, part: FilePart) -> Filed:
        """Find, update or add the song for one part of the file, and record the link to it."""
        # Decoding and comparing take long, so they come before the transaction.
        is_recoded = not self._with_bytes(part) and self._is_recoded(part)
        self._probe()
        with self._runtime.database.writing():
            before = self._files.get(self._id(part))
            song = self._stored_song(part, before)
            if song is None and before and is_recoded:
                song = self._songs.replace_audio(before.song_id, self._audio(part))
            elif before and (song is None or song.id != before.song_id):
                self._files.retire(before)
                before = None
            files = [before] if before else self._files.of_songs([song.id] if song else [])
            others = [file.memo for file in files]
            memo = self._memo(part, song, next(iter(others), None))
            if song is None:
                details = with_defaults(self._given, memo.tags)
                song, _ = self._songs.add(self._audio(part), details, tags=memo.other_tags)
                filed = Filed(outcome="added", song=song)
            else:
                filed = self._bring_in_step(part, song, memo, others, is_known=before is not None)
            self._files.put(self._record(part, filed.song, memo))
        return filed

    def _with_bytes(self, part: FilePart) -> Song | None:
        if song := self._songs.already_stored(part.sha256, None):
            return song
        return next(
            (self._songs.get(file.song_id) for file in self._files.with_bytes(part.sha256)), None
        )

    def _is_recoded(self, part: FilePart) -> bool:
        """Return whether a part is a new encoding of a song whose only file is at this path."""
        blocks = self._audio(part).blocks
        before = self._files.get(self._id(part))
        if before is None or before.memo.hashes_digest == _digest(blocks):
            return False
        if self._songs.with_hashes(blocks):
            return False
        if sum(not file.replaced for file in self._files.of_songs([before.song_id])) > 1:
            return False
        old = self._songs.hashes(before.song_id)
        seconds = (
            self._audio(part).duration_seconds,
            self._songs.get(before.song_id).duration_seconds,
        )
        return is_same_recording(unpack(blocks), old, seconds, self._runtime.parameters)

    def _stored_song(self, part: FilePart, before: SongFile | None) -> Song | None:
        own_id = before.song_id if before else None
        if song := self._with_bytes(part):
            if self._is_called_otherwise(song, own_id):
                raise stored_under_another_id(song)
            return song
        blocks = self._audio(part).blocks
        same = self._songs.with_hashes(blocks)
        if before and before.memo.hashes_digest == _digest(blocks):
            same.append(self._songs.get(before.song_id))  # Even if it has had other audio since.
        same.sort(key=lambda song: song.id != own_id)
        return next((song for song in same if not self._is_called_otherwise(song, own_id)), None)

    def _is_called_otherwise(self, song: Song, own_id: int | None) -> bool:
        """Return whether the external id given for the file rules out this song.

        A manifest may give a song its first external id, and may change that of the file's own
        song.
        """
        if self._given.external_id in (None, song.external_id):
            return False
        return not ("external_id" in self._listed and (song.id == own_id or not song.external_id))

    def _memo(self, part: FilePart, song: Song | None, last: Memo | None) -> Memo:
        """Return what to remember of the file. Its code page and manifest row survive a move."""
        visit = self._visit
        probe = self._probe()
        encoding = visit.tag_encoding or (last.tag_encoding if last else None)
        tags, others, is_clear = tags_of(probe, visit.name, encoding)
        if not is_clear:
            self._warnings[_UNCLEAR] = None
        if part.cue:  # The file's own title is the album's.
            album = tags.get("album") or tags.get("title")
            tags |= {"title": f"Track {part.cue.number}"} | ({"album": album} if album else {})
            tags |= part.cue.tags
            others = {name: text for name, text in others.items() if name != "isrc"}
            others |= {"track": str(part.cue.number)} | part.cue.other_tags
        if song is None or part.sha256 in self._decoded:
            digest = _digest(self._audio(part).blocks)
        else:
            digest = last.hashes_digest if last else _digest(self._songs.blocks(song.id))
        return Memo(
            stamp=visit.stamp,
            place=visit.place,
            tag_encoding=encoding,
            tags=tags,
            is_titled="title" in (part.cue.tags if part.cue else probe.tags),
            listed=last.listed if last and visit.listed is None else self._listed,
            hashes_digest=digest,
            other_tags=others,
            samples_per_second=probe.samples_per_second,
            # The probe has measured the middle of the whole file, and of its main sound track.
            band_levels_db=[] if part.cue or visit.audio_track else [*probe.band_levels_db],
            chapters=self._by_chapters,
            part_count=len(self._parts),
        )

    def _bring_in_step(
        self, part: FilePart, song: Song, memo: Memo, others: list[Memo], *, is_known: bool
    ) -> Filed:
        """Update a stored song from the file's tags and from its row in a manifest.

        `others` holds the file's last memo if it is known, or else those of the song's other files.
        """
        if is_known:
            changes = retagging.after_retagging(song, others[0], memo)
        elif others:
            changes = retagging.after_a_copy(song, others, memo)
        else:
            changes = self._adopt(part, song, memo)
        changes |= retagging.from_a_manifest(song, others[0].listed if others else {}, memo.listed)
        files = self._files.of_songs([song.id])
        copies = [file.memo for file in files if not file.replaced and file.id != self._id(part)]
        tags = retagging.further_tags(song, memo, copies, is_known=is_known)
        differs = (getattr(song, field) != value for field, value in changes.items())
        if tags != song.tags or any(differs):
            self._songs.update(song.id, self._adder.within_limits(SongDetails.checked(changes)))
            return Filed(outcome="updated", song=self._songs.retag(song.id, tags))
        return Filed(outcome="unchanged" if is_known else "linked", song=song)

    def _adopt(self, part: FilePart, song: Song, memo: Memo) -> retagging.Changes:
        """Return the changes to a song that was stored without a file, and is given this one."""
        # A file that was stored again after a retagging has a twin. Pruning will offer that.
        for twin in self._songs.with_hashes(self._songs.blocks(song.id)):
            if twin.id != song.id and not (twin.external_id or self._files.of_songs([twin.id])):
                self._files.retire(self._record(part, twin, memo))
        if self._songs.already_stored(part.sha256, None):
            return retagging.after_a_better_reading(
                song, self._probe().tags, self._visit.name, memo
            )
        # The file was retagged since. An old tag looks like an edit, so warn of what is replaced.
        for field, text in memo.real_tags.items():
            if (old := getattr(song, field)) not in (None, text):
                self._warnings[f"The {field} of song {song.id} was {old!r}."] = None
        return dict(memo.real_tags)

    def _record(self, part: FilePart, song: Song, memo: Memo) -> SongFile:
        return SongFile(
            id=self._id(part),
            song_id=song.id,
            path=self._visit.path,
            audio_track=self._visit.audio_track,
            cue_track=part.cue.number if part.cue else None,
            sha256=part.sha256,
            format=self._probe().format,
            bit_rate=self._probe().bit_rate,
            duration_seconds=song.duration_seconds,
            size_bytes=self._data.size,
            replaced=False,
            memo=memo,
        )

    def _retire_other_parts(self) -> None:
        """Retire the parts that the file has lost because a cue sheet came, went or changed."""
        visit = self._visit
        ids = set(map(self._id, self._parts))
        with self._runtime.database.writing():
            for file in self._files.at(visit.path):
                if file.audio_track == visit.audio_track and file.id not in ids:
                    self._files.retire(file)
            is_divided = self._parts != [self._whole]
            album = self._songs.already_stored(self._whole.sha256, None) if is_divided else None
            if album and not self._files.of_songs([album.id]):
                self._files.retire(
                    self._record(self._whole, album, self._memo(self._whole, album, None))
                )

    def _id(self, part: FilePart) -> str:
        visit = self._visit
        return file_id(visit.path, visit.audio_track, part.cue.number if part.cue else None)

    def _probe(self) -> Probe:
        self._probed = self._probed or self._runtime.decoders.probe(self._data)
        return self._probed

    def _audio(self, part: FilePart) -> SongAudio:
        """Return a part's fingerprinted audio. The whole file is decoded on the first call."""
        runtime = self._runtime
        data = self._data
        track = self._visit.audio_track
        if not self._decoded and part.cue:
            stretches = {each.sha256: each.stretch for each in self._parts}
            self._decoded = read_stretches(runtime, data, track, stretches)
        elif not self._decoded:
            self._decoded[part.sha256], self._probed = runtime.engine.read_song(
                data, part.sha256, track
            )
        if isinstance(audio := self._decoded[part.sha256], UnfindableSongError):
            raise audio
        return audio


def _digest(blocks: Sequence[HashBlock]) -> str:
    return hashlib.sha256(b"".join(block.data for block in blocks)).hexdigest()[:32]
