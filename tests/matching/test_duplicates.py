import numpy as np
import pytest

from benchmarks.degradations import change
from tests.helpers.sounds import cut, mp3, music, wav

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
