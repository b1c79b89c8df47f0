import csv
import io
import json

import numpy as np
import pytest

from benchmarks.degradations import change
from earmark.audio.demo import RATE
from earmark.similarity.duplicates.parameters import PASSAGES
from tests.helpers.servers import READ_KEY, bearer, new_key, operations
from tests.helpers.sounds import cut, mp3, music, silence, wav

SONG = music(1, 40)


def ranges(duplicate):
    return [list(part.model_dump().values()) for part in duplicate.ranges]


def test_encodings_edits_and_reused_passages_are_found(sqlite_catalog):
    song = sqlite_catalog.add(wav(SONG))
    for title, data in {
        "encoding": mp3(cut(SONG, 0.016, 40)),
        "edit": wav(np.concatenate([cut(SONG, 0, 10), cut(SONG, 25, 15)])),
        "medley": wav(np.concatenate([music(2, 21), cut(SONG, 12, 8), music(3, 11)])),
        "jingle": wav(cut(SONG, 30, 2)),
        "other": wav(music(4, 40)),
    }.items():
        sqlite_catalog.add(data, title=title)
    found = {item.song.title: item for item in sqlite_catalog.duplicates(song.id).items}
    assert list(found) == ["encoding", "edit", "medley", "jingle"]
    shares = [(item.share, item.other_share) for item in found.values()]
    np.testing.assert_allclose(shares[:3], [(1, 1), (25 / 40, 1), (0.2, 0.2)], atol=0.05)
    np.testing.assert_allclose(ranges(found["edit"]), [[0, 10, 0, 10], [25, 40, 10, 25]], atol=0.7)
    np.testing.assert_allclose(ranges(found["medley"]), [[12, 20, 21, 29]], atol=0.7)


@pytest.mark.parametrize(("tempo", "pitch"), [(1.25, 1.25), (0.7, 0.7), (1.04, 1.04), (1.1, 1)])
def test_a_copy_at_another_speed_is_found_from_both_sides(sqlite_catalog, tempo, pitch):
    song, copy = (sqlite_catalog.add(wav(x)) for x in (SONG, change(SONG, tempo, pitch)))
    sqlite_catalog.add(wav(music(4, 40)))
    for asked, other, power in ((song, copy, 1), (copy, song, -1)):
        (item,) = sqlite_catalog.duplicates(asked.id).items
        assert (item.song, min(item.share, item.other_share) > 0.9) == (other, True)
        assert (item.tempo_ratio, item.pitch_ratio) == pytest.approx(
            (tempo**power, pitch**power), abs=0.005
        )
    assert sqlite_catalog.duplicates(song.id, max_change=0).items == []


def test_a_shared_beat_is_no_duplicate(sqlite_catalog):
    beat = np.tile(cut(music(9), 0, 0.5) * np.geomspace(1, 1e-4, 11025), 40)
    songs = [sqlite_catalog.add(wav((music(seed) + beat) / 2)) for seed in range(3)]
    assert [sqlite_catalog.duplicates(song.id).items for song in songs] == [[], [], []]


def test_two_copies_of_a_loop_line_up_once(client):
    loop = np.tile(music(1, 2), 15)
    first, second = (client.post("/v1/songs", content=x).json() for x in (wav(loop), mp3(loop)))
    (item,) = client.get(f"/v1/songs/{first['id']}/duplicates").json()["items"]
    assert (item["song"], len(item["ranges"])) == (second, 1)
    assert item["share"] == pytest.approx(1, abs=0.05)
    assert client.get("/v1/songs/99/duplicates").status_code == 404


@pytest.mark.parametrize("most_thorough", [300, 0])
def test_a_library_gives_groups_with_their_files(sqlite_catalog, monkeypatch, most_thorough):
    monkeypatch.setattr(
        "earmark.similarity.duplicates.finder.PASSAGES",
        PASSAGES._replace(max_thorough_songs=most_thorough),
    )
    files = {
        "/a.wav": wav(SONG),
        "/a.flac": wav(SONG, format="FLAC"),
        "/a.mp3": mp3(np.concatenate([cut(SONG, 0.016, 40), silence(9)])),
        "/edit": wav(cut(SONG, 0, 33)),
        "/=b": wav(music(4, 9)),
        "/=b again": wav(music(4, 9)),
        "/c": wav(music(5, 9)),
    }
    for path, data in files.items():
        sqlite_catalog.files.add(data, path=path, name=path[1:])
    groups = sqlite_catalog.duplicate_groups()
    listed = [(x.kind, [f.path for m in x.members for f in m.files]) for x in groups.items]
    assert listed == [
        ("copies", ["/a.flac", "/a.wav", "/a.mp3"]),
        ("copies", ["/=b", "/=b again"]),
        ("passage", ["/a.flac", "/a.wav", "/edit"]),
    ]
    rows = list(csv.DictReader(io.StringIO(groups.as_csv())))
    assert [row["format"] for row in rows[:3]] == ["flac", "wav", "mp3"]
    facts = [float(rows[1][name]) for name in ("bit_rate", "duration_seconds", "size_bytes")]
    assert facts == [16 * RATE, 40, len(files["/a.wav"])]
    assert rows[3]["title"] == "'=b"


def test_only_keys_that_write_see_paths(admin):
    for path in "/secret/a", "/secret/b":
        admin.post("/v1/files", content=wav(music(1, 3)), params={"visit": f'{{"path": "{path}"}}'})
    keys = {kind: new_key(admin, access=kind)["headers"] for kind in ("identify", "read", "write")}
    routes = [path.format(id=1, name="x") for method, path in operations(admin) if method == "GET"]
    showing = {
        kind: {route for route in routes if b"/secret" in admin.get(route, headers=key).content}
        for kind, key in (keys | {"environment": bearer(READ_KEY)}).items()
    }
    assert showing.pop("write") >= {"/v1/duplicates", "/v1/songs/1/duplicates", "/v1/files"}
    assert showing == {"identify": set(), "read": set(), "environment": set()}
    lines = admin.get("/v1/duplicates", headers=keys["read"] | {"accept": "application/x-ndjson"})
    assert json.loads(lines.text.splitlines()[-1])["items"][0]["members"][0]["files"][1]["format"]
    assert "/secret" not in lines.text
