"""Programs that were written against a release keep working, and what it stored still opens."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.release import unpack_commit
from earmark import Catalog
from earmark.settings import Settings
from tests.helpers.checkout import RELEASED, ROOT
from tests.helpers.kept import aired, keep_aired, search_for_repeats
from tests.helpers.released import restore
from tests.helpers.series import episode
from tests.helpers.servers import ADMIN_KEY, bearer, serving
from tests.helpers.sounds import music, wav
from tests.helpers.surface import surface

# Add to these, and never change one: the files stand for what users have.
DIGESTS = {
    "1-classic.db": "5731b96ccf1c5308",
    "1-classic.earmark": "2841228e4bf6039e",
    "1-clip.flac": "58f0bbe1d83ef6e1",
    "1-default.db": "0b4bad6d4c428f82",
    "1-default.earmark": "8341c7c602a1e9e9",
    "1-surface.txt": "2ed3afbe404c6a70",
    "2-default.db": "9ff014a84af33026",
    "2-default.earmark": "df94d8bf9fcd1571",
    "2-surface.txt": "5bcb9e7326c57bdb",
    "3-default.db": "365e2fa46036b617",
    "3-default.earmark": "92c47296cc03e842",
    "b5d31da-surface.txt": "c3acbe464b122e5a",
    "f6383b4-surface.txt": "20ffef5fffd17d8d",
}
# The first release had no client.
RELEASES_WITH_A_CLIENT = ["f6383b4", "b5d31da"]
# It opens nothing but the catalogue in those files.
PHONE_KEY = "emk_sQduiohEBrCANFf86CYbDxYEBNa2c2CEYRHSiyXWarU"


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.mark.parametrize("name", [name for name in DIGESTS if name.endswith("surface.txt")])
def test_nothing_public_has_gone(name, today):
    released = (RELEASED / name).read_text().splitlines()
    # Pydantic's versions differ on whether a bound is 1 or 1.0.
    released, today = ({line.removesuffix(".0") for line in x} for x in (released, today))
    assert sorted(released - today) == []


@pytest.mark.parametrize("release", RELEASES_WITH_A_CLIENT)
def test_no_choice_in_a_reply_has_gained_a_value(today, release):
    """A released client refuses a reply with a value that it does not know."""

    def choices(lines):
        return {tuple(x.split(" may be ")) for x in lines if " gives " in x and " may be " in x}

    released = choices((RELEASED / f"{release}-surface.txt").read_text().splitlines())
    fields = {field for field, _ in released}
    assert fields
    assert sorted(x for x in choices(today) - released if x[0] in fields) == []


def keep_a_station(settings):
    """In the collection `bay`: one play with its audio, and two repeats that are no songs."""
    with Catalog(settings) as catalog:
        bay = catalog.in_collection(catalog.collections.add("bay").name)
        start = aired(bay)
        for minute in 10, 30:
            audio, _ = episode(minute, 5, "bank", 5, "intro", 5)
            keep_aired(bay, 1, start + 60 * minute, audio)
        search_for_repeats(bay)


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES_WITH_A_CLIENT)
def test_the_released_client_works_with_this_server(settings, tmp_path, release):
    source = unpack_commit(release, tmp_path)
    keep_a_station(settings)
    with serving(settings, api_keys=ADMIN_KEY) as http:
        command = [sys.executable, "-m", "tests.project.released_client", str(http.base_url)]
        env = os.environ | {"PYTHONPATH": str(source / "app")}
        out = subprocess.check_output(command, cwd=ROOT, env=env, text=True, timeout=240)
    assert Path(out.strip()).is_relative_to(source)


def assert_holds_format_2(settings):
    day = {"start": "2025-01-31", "end": "2025-02-01"}
    with Catalog(settings) as catalog:
        match = catalog.identify(RELEASED / "1-clip.flac").match
        assert (match.song.id, match.song.title) == (3, "夜曲 2")
        assert catalog.collections.get("acme").max_songs == 500
        acme = catalog.in_collection("acme")
        (file,), (stream,), (play,) = (
            page.items for page in (acme.files.list(), acme.streams.list(), acme.airplay.plays())
        )
        assert (file.path, file.song_id) == ("/srv/music/Café.wav", 1_000_001)
        assert (stream.name, stream.state) == ("Harbour FM", "paused")
        assert play.started_at.isoformat() == "2025-01-31T06:00:09.984000+00:00"
        (row,) = acme.airplay.report(**day).items
        assert (row.song.title, row.plays, row.outages.unwatched_seconds) == ("Café", 1, 86_374)
        assert [x.url for x in acme.webhooks.list().items] == ["https://hooks.example/earmark"]
    with serving(settings) as client:
        reply = client.post("/v1/identify", content=wav(music(7, 6)), headers=bearer(PHONE_KEY))
        assert reply.json()["match"]["song"]["id"] == 1_000_001


def assert_holds_format_3(settings):
    with Catalog(settings) as catalog:
        bay = catalog.in_collection("bay")
        song = bay.identify(wav(music(11, 8))).match.song
        assert song.tags == {"year": "2024", "isrc": "GBAYE0601498"}
        assert bay.streams.get(1).keep_days == 30
        (exact, altered), (rejected,) = (bay.airplay.plays(rejected=x).items for x in (False, True))
        assert (exact.exact, altered.exact, rejected.note) == (True, False, "A test transmission")
        assert altered.differences[0].song_start_seconds == 2.928
        assert [(row.exact, row.fragments) for row in bay.airplay.report().items] == [(1, 1)]
    assert_holds_format_2(settings)


@pytest.fixture(params=["sqlite", "postgres"])
def without_tables(request, tmp_path):
    url = request.getfixturevalue("new_postgres_url")("") if request.param == "postgres" else None
    return Settings(data_dir=tmp_path / "data", database_url=url)


def test_a_database_of_format_0004_opens_whole(without_tables):
    assert_holds_format_2(restore("2-default.db", without_tables))


def test_a_database_of_format_0008_opens_whole(without_tables):
    with Catalog(restore("3-default.db", without_tables)) as catalog:
        (repeat,) = catalog.in_collection("bay").repeats.list().items
    assert (repeat.id, len(repeat.occurrences)) == (2, 2)
    assert_holds_format_3(without_tables)


@pytest.mark.parametrize(
    ("version", "assert_holds"), [(2, assert_holds_format_2), (3, assert_holds_format_3)]
)
def test_an_export_imports_whole(settings, version, assert_holds):
    with Catalog(settings) as catalog:
        catalog.import_from(RELEASED / f"{version}-default.earmark", all_collections=True)
    assert_holds(settings)


def test_the_released_files_are_frozen():
    files = {path.name: path.read_bytes() for path in RELEASED.glob("[0-9a-f]*")}
    assert {name: hashlib.sha256(data).hexdigest()[:16] for name, data in files.items()} == DIGESTS
