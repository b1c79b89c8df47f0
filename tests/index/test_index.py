import io
import shutil
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earmark import Catalog
from earmark.fingerprint.keys import to_keys
from earmark.fingerprint.pairs import Hashes
from earmark.index import builder, writing
from earmark.index.encoding import decode
from earmark.index.folder import Folder
from earmark.index.segment import GAP_FRAMES
from earmark.index.spans import cover
from earmark.index.writing import write_merged, write_songs
from tests.helpers.hashes import random_hashes
from tests.helpers.sounds import music, wav


def segment_of(write, content):
    write(buffer := io.BytesIO(), content)
    return decode(buffer.getvalue())


def assert_holds(segment, songs):
    assert segment.song_ids.tolist() == list(songs)
    all_keys = to_keys(Hashes.join(songs.values()))
    assert len(segment.postings) == len(all_keys)
    for number, hashes in enumerate(songs.values()):
        keys, origin = to_keys(hashes), segment.song_starts[number] + GAP_FRAMES
        for count in (1, 5):
            counts = np.minimum(count, 34 - hashes.dt).astype(np.uint8)
            starts, lengths = segment.directory.look_up(keys, counts)
            in_range = (all_keys >= keys[:, None]) & (all_keys < keys[:, None] + count)
            in_range &= all_keys >> 5 == keys[:, None] >> 5
            np.testing.assert_array_equal(lengths, in_range.sum(axis=1))
        for start, length, t1 in zip(starts, lengths, hashes.t1, strict=True):
            assert origin + t1 in segment.postings[start : start + length]
        peaks = {*zip(hashes.t1, hashes.f1, strict=True)}
        peaks |= {*zip(hashes.t1 + hashes.dt, hashes.f2, strict=True)}
        ends = Counter(zip(hashes.t1 + hashes.dt, hashes.f2, strict=True))
        pairings = segment.peaks_between(number, 0, 10**6).pairings
        assert pairings.tolist() == [ends[peak] for peak in sorted(peaks)]
        for start, stop in ((-600, 10**6), (100, 300)):
            found = list(zip(*segment.peaks_between(number, start, stop)[:2], strict=True))
            assert found == sorted(peak for peak in peaks if start <= peak[0] < stop)


@given(
    st.lists(
        st.lists(st.tuples(st.integers(1, 300), st.booleans()), max_size=3), min_size=1, max_size=4
    )
)
def test_a_merge_holds_just_the_songs_that_were_kept(groups):
    parts, kept = [], {}
    for number, group in enumerate(groups):
        songs = {10 * number + i: random_hashes(number + i, n) for i, (n, _) in enumerate(group)}
        parts.append((segment_of(write_songs, songs), np.array([keep for _, keep in group], bool)))
        assert_holds(parts[-1][0], songs)
        kept |= {id: songs[id] for id, keep in zip(songs, parts[-1][1], strict=True) if keep}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writing, "_ENTRIES_PER_BATCH", 200)
        assert_holds(segment_of(write_merged, parts), kept)


@given(st.integers(0, 200_000))
def test_spans_cover_the_log_in_few_pieces(revision):
    spans = list(cover(revision))
    assert [0, *(span.until for span in spans)] == [*(span.after for span in spans), revision]
    assert len(spans) <= 5 + revision // 16384


def song(seed):
    return wav(music(seed, 3))


def named(catalog, seeds):
    matches = (catalog.identify(song(seed), passes=1).match for seed in seeds)
    return [match and int(match.song.title) for match in matches]


def fill(settings, seeds):
    with Catalog(settings) as catalog:
        for seed in seeds:
            catalog.add(song(seed), title=str(seed))


def segment_files(settings):
    return sorted((settings.data_dir / "index").glob("*/*.segment"))


@pytest.fixture
def _merging(monkeypatch):
    """Two of these songs at most are sorted at once, so larger segments come from merges."""
    monkeypatch.setattr(builder, "_MAX_SORTED_FRAMES", 1500)


def test_small_files_are_merged_and_a_restart_uses_them(settings):
    fill(settings, range(3))
    fill(settings, range(3, 17))
    files = {path: path.stat().st_mtime_ns for path in segment_files(settings)}
    assert [path.name.split("-")[:2] for path in files] == [["0", "16"], ["16", "17"]]
    with Catalog(settings) as catalog:
        assert named(catalog, range(17)) == list(range(17))
    assert {path: path.stat().st_mtime_ns for path in segment_files(settings)} == files


def flip_a_byte(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 3] ^= 0xFF
    path.write_bytes(data)


@pytest.mark.usefixtures("_merging")
@pytest.mark.parametrize(
    "harm",
    [
        lambda path: shutil.rmtree(path.parents[1]),
        lambda path: path.unlink(),
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:-100]),
        flip_a_byte,
        lambda path: path.write_bytes(path.read_bytes()[:-2] + b"01"),
    ],
    ids=["no folder", "no file", "empty", "cut off", "flipped byte", "earlier layout"],
)
def test_a_harmed_index_is_rebuilt(settings, harm):
    fill(settings, range(6))
    sound = segment_files(settings)[0].read_bytes()
    harm(segment_files(settings)[0])
    with Catalog(settings) as catalog:
        assert named(catalog, range(6)) == list(range(6))
    assert segment_files(settings)[0].read_bytes() == sound


@pytest.mark.parametrize("folder", ["data", "elsewhere"])
def test_changes_are_seen_everywhere_at_once(catalog, settings, tmp_path, folder):
    url = settings.database_url or f"sqlite:///{settings.data_dir}/earmark.db"
    with Catalog.open(url, data_dir=tmp_path / folder) as other:
        for seed in range(5):
            added = catalog.add(song(seed), title=str(seed))
            assert named(other, [seed]) == [seed]
            if seed % 2:
                other.remove(added.id)
                assert named(catalog, [seed]) == [None]


@pytest.mark.usefixtures("_merging")
def test_removed_songs_leave_the_files(settings):
    fill(settings, range(16))
    before = segment_files(settings)[0].stat().st_size
    with Catalog(settings) as catalog:
        for stored in catalog.songs().items[::2]:
            catalog.remove(stored.id)
    assert segment_files(settings)[0].stat().st_size < 0.6 * before
    with Catalog(settings) as catalog:
        assert named(catalog, range(4)) == [None, 1, None, 3]


@pytest.mark.slow
def test_a_span_too_big_for_one_file_stays_in_several(settings, monkeypatch):
    monkeypatch.setattr(builder, "_MAX_SORTED_FRAMES", 1000)
    monkeypatch.setattr(builder, "_MAX_SEGMENT_FRAMES", 4000)
    fill(settings, range(11))  # Leaves a file that is less than a whole unit.
    fill(settings, range(11, 16))
    assert len(segment_files(settings)) == 4
    with Catalog(settings) as catalog:
        assert named(catalog, range(16)) == list(range(16))


@pytest.mark.usefixtures("_merging")
def test_a_build_that_another_process_overtakes_ends(sqlite_settings, monkeypatch):
    fill(sqlite_settings, range(16))
    (whole,) = segment_files(sqlite_settings)
    whole.rename(aside := whole.with_suffix(".aside"))
    save = Folder.save

    def save_and_be_overtaken(*arguments):
        save(*arguments)
        if aside.exists():
            aside.rename(whole)

    monkeypatch.setattr(Folder, "save", save_and_be_overtaken)
    with Catalog(sqlite_settings) as catalog:
        assert named(catalog, range(16)) == list(range(16))
    assert segment_files(sqlite_settings) == [whole]


def test_an_index_newer_than_a_restored_database_is_rebuilt(settings, sql):
    fill(settings, range(4))
    names = ("songs", "hash_blocks", "changes")
    for name in names:
        sql(f"CREATE TABLE backup_{name} AS SELECT * FROM {name}")
    with Catalog(settings) as running:
        for stored in running.songs().items[:2]:
            running.remove(stored.id)
        running.add(song(10), title="10")
        running._runtime.engine.indexes.get(0).tidy()
        for name in names:
            sql(f"DELETE FROM {name}")
            sql(f"INSERT INTO {name} SELECT * FROM backup_{name}")
        # The new history reaches the same revision as the lost one.
        fill(settings, [20, 21, 22])
        assert named(running, [0, 1, 10, 20]) == [0, 1, None, 20]
    with Catalog(settings) as catalog:
        assert named(catalog, [0, 1, 10, 20]) == [0, 1, None, 20]
