"""Real scheduler and worker processes, on real Postgres."""

import json
import signal
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import distributed
import numpy as np
import pytest
import soxr

from benchmarks.local_cluster import Cluster
from earmark import Catalog
from earmark.audio.demo import RATE, add_noise
from earmark.engine.cluster.worker import report
from earmark.errors import ClusterUnavailableError, InvalidInputError, UnreadableAudioError
from earmark.matching import search
from earmark.models.songs import SongDetails
from earmark.settings import Settings
from earmark.store.packing import pack
from earmark.store.songs import SongAudio
from tests.helpers.hashes import random_hashes
from tests.helpers.pieces import cover_of, performance
from tests.helpers.servers import EARMARK, assert_problem, environment, serving, wait_for
from tests.helpers.sounds import cut, mp3, music, wav

pytestmark = pytest.mark.slow

CLIPS = {seed: wav(cut(music(seed), 5, 4)) for seed in range(1, 7)}


@pytest.fixture
def alone(tmp_path, new_postgres_url):
    """The settings of a single machine, on a catalogue with a song in each shard."""
    settings = Settings(data_dir=tmp_path / "alone", database_url=new_postgres_url())
    with Catalog(settings) as catalog:
        for seed in CLIPS:
            catalog.add(wav(music(seed)))
    return settings


@pytest.fixture
def cluster(alone, tmp_path):
    with closing(Cluster(tmp_path, environment(alone))) as cluster:
        yield cluster


@pytest.fixture
def settings(alone, cluster, tmp_path):
    return Settings(
        data_dir=tmp_path / "api", database_url=alone.database_url, cluster=cluster.address
    )


def shares(catalog):
    """How many shards each worker answers for."""
    return sorted(map(len, catalog._runtime.engine._link._survey.topology.routes.values()))


def test_every_answer_is_the_single_machines(alone, cluster, settings, monkeypatch):
    # So small that they bind, as in a large catalogue.
    tight = [replace(plan, budget=plan.budget // 100) for plan in search.PASSES]
    cluster.scheduler()
    cluster.worker("a")
    cluster.worker("b")
    cluster.worker("stranger", EARMARK_DATABASE_URL="")
    show = np.r_[music(2), music(30, 8), music(5), add_noise(cut(music(3), 4, 15), 0, 0)]
    clips = [*CLIPS.values(), wav(show), wav(music(30, 8)), wav(np.zeros(RATE))]
    clips += [wav(add_noise(cut(music(seed), 3, 8), -9, seed)) for seed in (1, 4)]
    clips += [wav(soxr.resample(cut(music(6), 2, 10), 1.06 * RATE, RATE))]
    with Catalog(alone) as single, Catalog(settings) as spread:
        wait_for(lambda: shares(spread) == [3, 3])
        twin = spread.add(mp3(music(2), tags={"title": "Twin"}))
        assert twin.title == "Twin"
        for passes in search.PASSES, tight:
            monkeypatch.setattr(search, "PASSES", passes)
            for clip in clips:
                for sureness in 0.999, 0:
                    answers = [c.identify(clip, min_confidence=sureness) for c in (single, spread)]
                    assert answers[0] == answers[1]
        assert len((scan := spread.scan(wav(show))).segments) == 4
        assert scan == single.scan(wav(show))
        heard = [[*c.listen([wav(show[: 12 * RATE])])] for c in (single, spread)]
        assert heard[0] == heard[1] != []
        assert spread.duplicates(2) == single.duplicates(2)
        assert [duplicate.song for duplicate in spread.duplicates(2).items] == [twin]

        for seed in range(10, 14):  # Changes by anyone are seen at once.
            song = single.add(wav(music(seed, 6)))
            assert spread.identify(wav(music(seed, 6))).match.song == song
            single.remove(song.id)
            assert spread.identify(wav(music(seed, 6)), passes=1).match is None
        with pytest.raises(UnreadableAudioError):
            spread.add(b"words " * 50)
        assert spread.check().faults == []
        assert not (settings.data_dir / "index").exists()
        studio, live = spread.add(performance(1)), spread.add(cover_of(1))
        assert [cover.song for cover in spread.covers(studio.id).items] == [live]


def test_a_collection_is_indexed_by_the_workers_that_no_search_reaches(alone, cluster, settings):
    cluster.scheduler()
    cluster.worker("a")
    cluster.worker("b")
    with (
        Catalog(alone) as single,
        Catalog(settings.model_copy(update={"cluster_copies": 2})) as two,
    ):
        wait_for(lambda: shares(two) == [3, 3])
        theirs = single.in_collection(single.collections.add("theirs").name)
        for number in range(201):
            blocks = list(pack(random_hashes(number, 50)))
            theirs._songs.add(SongAudio(str(number), 9, [], blocks), SongDetails())
        root = settings.data_dir.parent
        wait_for(lambda: len({x.parent for x in root.glob("[ab]/index/*/shard*/coll*/*")}) == 12)


def test_collections_have_their_own_shards(alone, cluster, settings):
    cluster.scheduler()
    cluster.worker("a")
    cluster.worker("b")
    with Catalog(alone) as single, Catalog(settings) as spread:
        wait_for(lambda: shares(spread) == [3, 3])
        spread.collections.add("own")
        here, there = single.in_collection("own"), spread.in_collection("own")
        assert there.identify(CLIPS[1]).reason == "empty_catalog"
        # More than a search takes in by itself.
        for number in range(210):
            audio = SongAudio(str(number), 1, [], [*pack(random_hashes(number, 5))])
            here._songs.add(audio, SongDetails())
        song = there.add(wav(music(1)))
        assert there.identify(CLIPS[1]) == here.identify(CLIPS[1])
        assert (there.identify(CLIPS[1]).match.song, there.identify(CLIPS[2]).match) == (song, None)
        assert spread.identify(CLIPS[1]).alternatives == []
        there.replace_audio(song.id, wav(music(2)))
        assert [bool(there.identify(CLIPS[seed]).match) for seed in (1, 2)] == [False, True]
        assert there.check(repair=True).faults == there.check().faults == []


def test_workers_and_scheduler_come_and_go_under_load(cluster, settings):
    outcomes, done = Counter(), threading.Event()

    def load():
        while not done.is_set():
            for song_id, clip in CLIPS.items():
                reply = client.post("/v1/identify", content=clip)
                if reply.is_success:
                    assert reply.json()["match"]["song"]["id"] == song_id
                else:
                    assert_problem(reply, 503, "cluster_unavailable")
                outcomes[reply.status_code] += 1
                done.wait(0.1)

    def sees(status, count=12):
        goal = outcomes[status] + count
        wait_for(
            lambda: outcomes[status] >= goal or any(job.result() for job in jobs if job.done())
        )

    with (
        serving(settings, cluster_wait_seconds=2) as client,
        Catalog(settings) as another_server,
        ThreadPoolExecutor() as pool,
    ):
        assert_problem(client.get("/readyz"), 503, "cluster_unavailable", "Try again")
        assert client.get("/v1/songs").is_success
        scheduler, first = cluster.scheduler(), cluster.worker("a")
        jobs = [pool.submit(load) for _ in range(2)]
        try:
            sees(200)
            second, third = cluster.worker("b"), cluster.worker("c")
            wait_for(lambda: shares(another_server) == [2, 2, 2])
            first.kill()
            wait_for(lambda: shares(another_server) == [3, 3])
            sees(200)
            second.send_signal(signal.SIGSTOP)  # As when its network goes.
            sees(503, 1)
            wait_for(lambda: shares(another_server) == [6])
            sees(200)
            scheduler.kill()
            second.kill()
            third.kill()
            sees(503, 2)
            cluster.scheduler()
            cluster.worker("c")
            sees(200)
        finally:
            done.set()
        assert [job.result() for job in jobs] == [None, None]


def test_with_two_copies_a_workers_death_costs_no_answer(alone, cluster, settings):
    def ask(seed):
        while not done.is_set():
            replies.append((seed, catalog.identify(CLIPS[seed])))

    def filed_copies():
        """A shard answers from memory a moment before it has its folder."""
        link = catalog._runtime.engine._link
        survey, copies = link._survey, Counter()
        for name in survey.topology.threads:
            status = link._run(survey.call(survey.topology.client, name, report), 30)
            copies.update(status.ready & status.on_disk)
        return sorted(copies.values())

    with Catalog(alone) as single:
        expected = {seed: single.identify(clip) for seed, clip in CLIPS.items()}
    cluster.scheduler()
    workers = [cluster.worker(name) for name in "abc"]
    done, replies = threading.Event(), []
    with (
        Catalog(settings.model_copy(update={"cluster_copies": 2})) as catalog,
        ThreadPoolExecutor(3) as pool,
    ):
        wait_for(lambda: shares(catalog) == [2, 2, 2] and filed_copies() == 6 * [2])
        # No lost shard can be built again, so only its copy can answer.
        for name in "ab":
            (index,) = (settings.data_dir.parent / name / "index").iterdir()
            for shard in range(6):
                if not (folder := index / f"shard-{shard}-of-6").exists():
                    folder.touch()
        jobs = [pool.submit(ask, seed) for seed in (1, 2, 3)]
        try:
            wait_for(lambda: len(replies) > 10 or any(job.done() for job in jobs))
            workers[2].kill()
            before = len(replies)
            wait_for(lambda: len(replies) > before + 60 or any(job.done() for job in jobs))
        finally:
            done.set()
        assert [job.result() for job in jobs] == 3 * [None]
    assert all(reply == expected[seed] for seed, reply in replies)


def test_a_workers_death_loses_no_song_and_stores_none_twice(cluster, settings, tmp_path):
    (folder := tmp_path / "music").mkdir()
    for number in range(24):
        (folder / f"{number}.wav").write_bytes(wav(np.roll(music(7, 90), 999 * number)))
    cluster.scheduler()
    doomed, _ = cluster.worker("a"), cluster.worker("b")
    with Catalog(settings) as catalog:
        wait_for(lambda: catalog.parallel_adds() == 4)
        command, pipe = [*EARMARK, "add", "--json", folder], subprocess.PIPE
        with subprocess.Popen(command, env=environment(settings), stdout=pipe, stderr=pipe) as add:
            wait_for(lambda: catalog.stats().song_count > len(CLIPS) + 2)
            doomed.kill()
            assert catalog.stats().song_count < len(CLIPS) + 24
            out, err = add.communicate()
        assert err.endswith(b"24 added, 0 already stored, 0 failed.\n")
        assert b"fingerprinted here" not in err
        assert sorted(int(json.loads(line)["title"]) for line in out.splitlines()) == [*range(24)]
        assert catalog.stats().song_count == len(CLIPS) + 24


def test_a_sqlite_file_serves_on_one_host(sqlite_settings, tmp_path, caplog):
    url = f"sqlite:///{tmp_path}/shared.db"
    with closing(Cluster(tmp_path, environment(sqlite_settings, database_url=url))) as cluster:
        cluster.scheduler()
        settings = Settings(data_dir=tmp_path, database_url=url, cluster=cluster.address)
        with Catalog(settings.model_copy(update={"cluster_wait_seconds": 1})) as catalog:
            song = catalog.add(wav(music(1)))
            assert "fingerprinted here. The cluster has no worker." in caplog.text
            cluster.worker("stranger", EARMARK_DATABASE_URL="")
            wait_for(lambda: "another catalogue" in catalog._runtime.engine._link.trouble)
            with pytest.raises(ClusterUnavailableError, match="its EARMARK_DATABASE_URL"):
                catalog.identify(CLIPS[1])
            (tmp_path / "broken").write_text("A file where its data folder should be.")
            cluster.worker("broken")
            wait_for(lambda: "shards are being built" in catalog._runtime.engine._link.trouble)
            cluster.worker("a")
            wait_for(lambda: shares(catalog))
        with Catalog(settings) as catalog:
            assert catalog.identify(CLIPS[1]).match.song == song


def test_dask_has_the_option_that_the_manual_names():
    defaults = Path(distributed.__file__).with_name("distributed.yaml")
    assert "reuse-broadcast-comm" in defaults.read_text()


def test_the_setting_without_the_extra_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InvalidInputError, match=r"\[cluster\]"):
        Catalog(Settings(data_dir=tmp_path, cluster="tcp://127.0.0.1:1"))
