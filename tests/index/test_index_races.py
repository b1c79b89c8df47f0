"""Several indexes on one folder, as in several processes."""

import errno
import shutil
import sqlite3
import tempfile
from contextlib import closing, suppress
from functools import partial
from itertools import combinations, count
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from earmark.errors import StorageUnavailableError
from earmark.index import builder, folder, live
from earmark.index.folder import Folder, Label
from earmark.index.live import LiveIndex
from earmark.index.spans import Span, cover, hasty_cover, is_regular, next_unit
from earmark.index.writing import write_songs
from earmark.models.songs import SongDetails
from earmark.settings import Settings
from earmark.store.changes import ChangeLog
from earmark.store.database import Database
from earmark.store.packing import pack
from earmark.store.setup import prepare
from earmark.store.songs import SongAudio, SongStore
from tests.helpers.hashes import random_hashes


def nested_or_apart(one, other):
    apart = one.until <= other.after or other.until <= one.after
    return apart or one.holds(other) or other.holds(one)


class InterruptedLog:
    """Before each of its readings, the rest of the world gets a turn."""

    def __init__(self, log, interrupt):
        self._log, self._interrupt, self.shard = log, interrupt, log.shard

    def __getattr__(self, name):
        self._interrupt()
        return getattr(self._log, name)


class World:
    def __init__(self, path):
        self.database = Database(Settings(data_dir=path))
        prepare(self.database, None)
        self.store, self.log = SongStore(self.database, 0), ChangeLog(self.database, 0)
        self.path, self.folder = path / "index", Folder(path / "index")
        self.alive, self.added, self.interruptions = [], 0, []
        self.replaced, self.versions = 100, {}

    def index(self):
        index = LiveIndex(InterruptedLog(self.log, self._interrupt), self.path, 0.032)
        index.maintainer.notify = lambda **_: (
            None
        )  # No thread of its own: the test takes its steps.
        return index

    def add(self, songs=1):
        for _ in range(songs):
            self.added += 1
            audio = SongAudio(str(self.added), 1, [], list(pack(random_hashes(self.added, 5))))
            self.alive.append(self.store.add(audio, SongDetails())[0].id)

    def remove(self, place=-1):
        if self.alive:
            self.store.remove(self.alive.pop(place % len(self.alive)))

    def replace(self, place=-1):
        """The new audio begins later each time, which tells the versions apart."""
        if self.alive:
            song_id, self.replaced = self.alive[place % len(self.alive)], self.replaced + 1
            hashes = random_hashes(0, 1)._replace(t1=np.array([self.replaced], np.int32))
            self.store.replace_audio(
                song_id, SongAudio(f"+{self.replaced}", 1, [], [*pack(hashes)])
            )
            self.versions[song_id] = self.replaced

    def back_up(self):
        """Returns what restores it."""

        def restore():
            with closing(backup), closing(sqlite3.connect(self.database.url.database)) as live:
                backup.backup(live)
            self.alive = alive

        backup, alive = sqlite3.connect(":memory:"), [*self.alive]
        with closing(sqlite3.connect(self.database.url.database)) as live:
            live.backup(backup)
        return restore

    def write(self, span):
        as_of, songs = self.log.added(*span)
        with self.folder.writing(span):
            self.folder.save(Label(span, as_of), partial(write_songs, songs=songs))

    def spans(self):
        return sorted(label.span for label in self.folder.labels())

    def _interrupt(self):
        if self.interruptions:
            self.interruptions.pop(0)()


@pytest.fixture
def world(tmp_path):
    yield (world := World(tmp_path))
    world.database.close()


def songs_of(snapshot):
    return sorted(id for part in snapshot.parts for id in part.segment.song_ids[part.alive])


@given(st.integers(1, 70_000), st.integers(1, 70_000), st.sampled_from([1, 6]))
def test_the_spans_that_get_files_are_regular(after, length, shards):
    spans = [
        *cover(after, shards),
        *hasty_cover(length, shards),
        next_unit(after, after + length, shards),
    ]
    assert all(is_regular(span, shards) for span in spans)


@pytest.mark.parametrize("shards", [1, 3])
def test_regular_spans_are_nested_or_apart(shards):
    spans = [Span(*ends) for ends in combinations(range(200), 2) if is_regular(Span(*ends), shards)]
    assert all(nested_or_apart(*pair) for pair in combinations(spans, 2))


@pytest.mark.slow
def test_a_folder_with_overlapping_files_opens_and_is_mended(world):
    world.add(6)
    world.write(Span(0, 4))
    world.write(Span(3, 6))
    index = world.index()
    assert songs_of(index.current()) == world.alive
    assert "overlaps" in index.check(repair=False)[0]
    index.tidy()
    assert world.spans() == [(0, 4), (4, 6)]


def test_a_part_in_memory_is_not_written_as_it_is(world, monkeypatch):
    world.add(3)
    index, catch_up = world.index(), LiveIndex._refile

    def after_more_changes(self):
        monkeypatch.undo()
        world.add(3)
        catch_up(self)
        world.remove()
        world.remove()
        return catch_up(self)

    monkeypatch.setattr(LiveIndex, "_refile", after_more_changes)
    index.tidy()
    assert world.spans() == [(0, 3)]
    assert songs_of(index.current()) == world.alive


@pytest.mark.parametrize("readings", range(12))
def test_a_song_that_is_replaced_during_a_search_is_there_once(world, readings):
    world.add(3)
    world.interruptions = [*[lambda: None] * readings, world.replace]
    assert songs_of(world.index().current()) == world.alive


@pytest.mark.slow
@pytest.mark.parametrize(("songs_in_memory", "added_at_once"), [(1, 2), (1000, 0)])
def test_a_restore_between_any_two_readings_leaves_no_false_file(
    tmp_path, monkeypatch, songs_in_memory, added_at_once
):
    def is_interrupted_after(readings, world):
        world.add(2)
        restore, index = world.back_up(), world.index()
        world.remove(0)
        index.tidy()
        world.add(1)
        world.interruptions = [
            *[lambda: None] * readings,
            lambda: (restore(), world.add(added_at_once)),
        ]
        with suppress(StorageUnavailableError):
            index.tidy()
        if world.interruptions:
            return False
        world.add(3)
        for each in index, world.index():
            assert songs_of(each.current()) == world.alive, readings
        return True

    monkeypatch.setattr(builder, "_MAX_SORTED_FRAMES", 700 * songs_in_memory)
    for readings in count():
        world = World(tmp_path / str(readings))
        with closing(world.database):
            if not is_interrupted_after(readings, world):
                break
    assert readings > 10


def test_parts_in_memory_stay_few_while_no_file_can_be_written(world, monkeypatch):
    def disk_is_full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    world.add(3)
    index = world.index()
    index.tidy()
    monkeypatch.setattr(Folder, "save", disk_is_full)
    for _ in range(40):
        world.add(1)
        index.current()
        with pytest.raises((OSError, StorageUnavailableError)):
            index.tidy()
    assert len(index.current().parts) < 20
    assert songs_of(index.current()) == world.alive


def test_a_search_reads_only_the_new_songs_and_waits_for_no_file(world, monkeypatch):
    world.add(3)
    index, read, added = world.index(), [], ChangeLog.added
    index.current()
    monkeypatch.setattr(
        ChangeLog, "added", lambda log, *span: read.append(span) or added(log, *span)
    )
    with index._refiling:  # As while a maintainer opens files.
        for _ in range(40):
            world.add(2)
            assert songs_of(index.current()) == world.alive
    assert read == [(after, after + 2) for after in range(3, 83, 2)]
    world.write(Span(0, 64))
    del read[:]
    assert songs_of(index._refile()) == world.alive
    assert read == [(64, 65)]


def test_large_merges_are_left_for_later(world, monkeypatch):
    monkeypatch.setattr(live, "_QUICK_MERGE", 4)
    world.add(37)
    index, asked = world.index(), []
    index.tidy(lambda: asked.append(True))
    assert (asked, world.spans()) == ([True], [(28, 32), (32, 36), (36, 37)])
    assert songs_of(index.current()) == world.alive
    index.merge(hasty=False)
    index.tidy()
    assert world.spans() == [(0, 32), (32, 36), (36, 37)]


def test_files_that_keep_vanishing_give_an_error(world, monkeypatch):
    monkeypatch.setattr(builder, "_MAX_SORTED_FRAMES", 0)
    world.add()
    world.interruptions = [partial(shutil.rmtree, world.path, ignore_errors=True)] * 1000
    monkeypatch.setattr(Folder, "save", lambda *_: None)
    with pytest.raises(StorageUnavailableError, match="vanish"):
        world.index().current()


def test_a_frozen_process_does_not_keep_others_from_building(world, monkeypatch):
    monkeypatch.setattr(folder, "_LOCK_SECONDS", 0.1)
    world.add(4)
    with FileLock(world.path / "4.lock"):
        world.index().tidy()
    assert world.spans() == [(0, 4)]


INDEXES = st.integers(0, 2)
ACTS = st.one_of(
    st.tuples(st.just("add"), st.integers(1, 5)),
    st.tuples(st.sampled_from(["remove", "replace"]), st.integers(-3, 3)),
    st.tuples(st.sampled_from(["search", "tidy", "restart", "lose_a_file"]), INDEXES),
)
# Each comes after so many readings of the log.
MEANWHILE = st.lists(st.tuples(st.integers(0, 6), ACTS), max_size=5)


class IndexesOnOneFolder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.scratch = tempfile.TemporaryDirectory()
        self.world = World(Path(self.scratch.name))
        self.indexes, self.busy = [self.world.index() for _ in range(3)], set()

    def teardown(self):
        self.world.database.close()
        self.scratch.cleanup()

    @rule(act=ACTS, meanwhile=MEANWHILE)
    def step(self, act, meanwhile):
        for pause, other in meanwhile:
            self.world.interruptions += [*[lambda: None] * pause, partial(self.do, *other)]
        self.do(*act)
        self.world.interruptions.clear()

    def do(self, name, number):
        if name in ("add", "remove", "replace"):
            getattr(self.world, name)(number)
        elif number not in self.busy:
            self.busy.add(number)
            getattr(self, name)(number)
            self.busy.remove(number)
        self.files_nest()

    def search(self, number):
        before, last_id = set(self.world.alive), self.world.added
        versions = dict(self.world.versions)
        found = songs_of(snapshot := self.indexes[number].current())
        for _, segment, alive in snapshot.parts:
            for song in np.flatnonzero(alive):
                first_frame = segment.peaks_between(song, 0, 10_000).t[0]
                assert first_frame >= versions.get(segment.song_ids[song], 0)
        assert len(found) == len(set(found))
        assert before & set(self.world.alive) <= set(found)
        assert {id for id in found if id <= last_id} <= before

    def tidy(self, number):
        self.indexes[number].tidy(hasty=bool(number % 2))

    def restart(self, number):
        self.indexes[number] = self.world.index()

    def lose_a_file(self, number):
        if labels := sorted(self.world.folder.labels()):
            self.world.folder.delete(labels[number % len(labels)])

    @invariant()
    def files_nest(self):
        assert all(nested_or_apart(*pair) for pair in combinations(self.world.spans(), 2))


@pytest.mark.slow
@pytest.mark.parametrize("songs_in_memory", [1, 3, 1000])
def test_the_log_may_move_between_any_two_steps(monkeypatch, songs_in_memory):
    monkeypatch.setattr(builder, "_MAX_SORTED_FRAMES", 700 * songs_in_memory)
    # In one thread, an index that is interrupted is as good as frozen.
    monkeypatch.setattr(folder, "_LOCK_SECONDS", 0)
    monkeypatch.setattr(folder, "_LOCK_SECONDS_PER_REVISION", 0)
    run_state_machine_as_test(
        IndexesOnOneFolder,
        settings=settings(
            max_examples=8, stateful_step_count=40, suppress_health_check=list(HealthCheck)
        ),
    )
