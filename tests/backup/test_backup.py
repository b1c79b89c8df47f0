import hashlib
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from earmark import Catalog
from earmark.errors import (
    BadExportError,
    IncompatibleCatalogError,
    InvalidInputError,
    SongConflictError,
)
from earmark.store.contents import contents
from tests.helpers.checkout import RELEASED
from tests.helpers.sounds import music, wav


def song(seed):
    return wav(music(seed, 3))


@pytest.fixture
def source(tmp_path):
    with Catalog.open(data_dir=tmp_path / "source") as catalog:
        for seed in range(4):
            catalog.add(
                song(seed), title=f"曲\n{seed}", external_id=str(seed), metadata={"n": [seed, "\0"]}
            )
        catalog.remove(2)
        catalog.remove(4)
        yield catalog


@pytest.fixture
def export(source, tmp_path):
    source.export_to(path := tmp_path / "backup.earmark")
    return path


def resigned(data):
    return data[:-65] + hashlib.sha256(data[:-65]).hexdigest().encode() + b"\n"


def test_a_backup_restores_everything_and_exports_the_same(source, export, catalog, tmp_path):
    assert catalog.import_from(export).added == 2
    assert catalog.songs() == source.songs()
    assert catalog.identify(song(2)).match == source.identify(song(2)).match
    catalog.export_to(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == export.read_bytes()
    assert catalog.import_from(export).already_stored == 2
    assert catalog.add(song(9)).id == 5


def test_catalogues_merge_unless_they_conflict(export, catalog):
    own = catalog.add(song(9), external_id="2")
    with pytest.raises(SongConflictError, match="Nothing was imported"):
        catalog.import_from(export)
    assert catalog.songs().items == [own]
    report = catalog.import_from(export, skip_conflicts=True)
    assert (report.added, len(report.conflicts)) == (1, 1)
    assert [catalog.identify(song(seed)).match.song.id for seed in (9, 0)] == [1, 5]


def test_a_bad_export_changes_nothing(export, catalog):
    data, rng = export.read_bytes(), np.random.default_rng(0)
    variants = [b"", song(1), data + b"x", resigned(data.replace(b'seconds":3.0', b'seconds":0.1'))]
    for place in [*rng.integers(len(data), size=60), len(data) - 1]:
        variants += [data[:place], data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]]
    for variant in variants:
        export.write_bytes(variant)
        with pytest.raises((BadExportError, IncompatibleCatalogError)):
            catalog.import_from(export)
    assert catalog.add(song(1)).id == 1


def test_an_export_of_another_kind_is_refused(export, tmp_path):
    with Catalog.open(data_dir=tmp_path / "classic", preset="classic") as classic:
        with pytest.raises(IncompatibleCatalogError, match="default preset"):
            classic.import_from(export)
        export.write_bytes(resigned(export.read_bytes().replace(b'"version":4', b'"version":5')))
        with pytest.raises(IncompatibleCatalogError, match="Upgrade"):
            classic.import_from(export)


def test_an_export_replaces_only_an_export(source, export, tmp_path):
    assert source.export_to(export) == 2
    with pytest.raises(InvalidInputError, match="not an export"):
        source.export_to(tmp_path / "source" / "earmark.db")
    with (
        Catalog.open(data_dir=tmp_path / "new") as empty,
        pytest.raises(InvalidInputError, match="empty"),
    ):
        empty.export_to(export)


def test_a_song_added_during_a_restore_takes_no_restored_id(source, export, catalog, monkeypatch):
    def add_once():
        monkeypatch.undo()
        catalog.add(song(9))

    notify = iter([add_once, lambda: None])
    monkeypatch.setattr(catalog._runtime.engine, "notify", lambda _: next(notify)())
    catalog.import_from(export)
    assert [stored.id for stored in catalog.songs().items] == [1, 3, 5]


def test_an_export_sees_one_moment(catalog):
    songs = [catalog.add(song(seed)) for seed in range(2)]
    with contents(catalog._runtime.database, 0) as (default,):
        with ThreadPoolExecutor() as others:
            others.submit(lambda: [catalog.remove(songs[1].id), catalog.add(song(3))]).result()
        assert [entry.origin.id for entry in default.entries if entry.audio.blocks] == [1, 2]


@pytest.mark.slow
def test_check_finds_and_repairs_any_flipped_byte(settings, sql, monkeypatch):
    # As if the file were too large to be verified on opening.
    monkeypatch.setattr("earmark.index.folder._VERIFIED_ON_OPENING_BYTES", 0)
    with Catalog(settings) as catalog:
        for seed in range(4):
            catalog.add(song(seed))
    rng = np.random.default_rng(0)
    for share in np.linspace(0.01, 0.97, 12):
        with Catalog(settings) as catalog:
            catalog._runtime.engine.indexes.get(0).tidy()
            assert catalog.check().faults == []
        (path,) = settings.data_dir.glob("index/*/*.segment")
        data = bytearray(path.read_bytes())
        data[int(share * len(data)) | 3] ^= rng.integers(128, 256)
        path.write_bytes(data)
        with Catalog(settings) as catalog:
            assert catalog.check().faults == [f"The index file {path.name} is damaged."]
            for seed in range(4):
                match = catalog.identify(song(seed)).match
                assert match is None or match.song.id == seed + 1
            catalog.check(repair=True)
            assert catalog.identify(song(0)).match.song.id == 1
    sql("DELETE FROM hash_blocks WHERE song_id = 2")
    with Catalog(settings) as catalog:
        assert "Song 2 is incomplete" in catalog.check(repair=True).faults[0]


@pytest.mark.parametrize("preset", ["default", "classic"])
@pytest.mark.parametrize("kind", ["database", "export"])
def test_what_format_1_stored_still_matches(kind, preset, tmp_path):
    """Never change or remake these files: they stand for what users have stored."""
    if kind == "database":
        shutil.copy(RELEASED / f"1-{preset}.db", tmp_path / "earmark.db")
    with Catalog.open(data_dir=tmp_path, preset=preset) as catalog:
        if kind == "export":
            catalog.import_from(RELEASED / f"1-{preset}.earmark")
        match = catalog.identify(RELEASED / "1-clip.flac").match
        assert (match.song.id, match.song.title, match.song.metadata) == (3, "夜曲 2", {"seed": 2})
        assert match.offset_seconds == pytest.approx(2.048, abs=0.01)
        # The clip's frames are the song's, so nearly all of its 250 hashes must be the stored ones.
        assert match.votes > 170
        assert catalog.add(song(9)).id == 4
