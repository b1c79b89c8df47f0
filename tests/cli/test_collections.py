import json

import pytest

from earmark.settings import Settings
from tests.helpers.servers import ADMIN_KEY, serving
from tests.helpers.sounds import music, wav


def test_a_collection_from_its_first_song_to_its_deletion(earmark, tmp_path):
    (tmp_path / "song.wav").write_bytes(wav(music(1, 3)))
    assert "Made the collection a" in earmark("add", "song.wav", "--collection", "a")[1]
    assert (
        "title of song 1000001 was not"
        in earmark("add", "song.wav", "--title=x", EARMARK_COLLECTION="a")[1]
    )
    assert "no collection 'b'" in earmark("songs", "--collection", "b", status=2)[1]
    assert "up to 5 songs" in earmark("collections", "edit", "a", "--max-songs", "5")[0]
    key, warning = earmark("keys", "add", "App", "--collection", "a", "--expires-at", "2999-01-31")
    assert (key[:4], "EARMARK_API_KEYS" in warning) == ("emk_", True)
    assert "until 2999-01-31" in earmark("keys")[0]
    assert "Pass --all" in earmark("export", "backup")[1]
    assert "Exported 1 songs" in earmark("export", "--all", "backup")[0]
    _, err = earmark("collections", "remove", "a", status=2, input=b"n\n")
    assert "has 1 songs (0:03.0) and 1 keys" in err
    earmark("collections", "remove", "a", input=b"y\n")
    assert "1 added" in earmark("import", "--all", "backup")[0]
    earmark("check", "--all")
    listed = json.loads(earmark("collections", "--json")[0])["items"]
    assert [(x["song_count"], x["key_count"]) for x in listed] == [(1, 1), (0, 0)]


@pytest.mark.slow
def test_commands_work_on_a_remote_server(earmark, settings, tmp_path):
    (folder := tmp_path / "music").mkdir()
    for seed in range(3):
        (folder / f"song {seed}.wav").write_bytes(wav(music(seed, 3)))
    (folder / "bad.mp3").write_text("not audio")
    (tmp_path / "new.wav").write_bytes(wav(music(7, 3)))
    with serving(Settings(data_dir=tmp_path / "server"), api_keys=ADMIN_KEY) as http:
        admin = {"EARMARK_SERVER": str(http.base_url), "EARMARK_KEY": ADMIN_KEY}
        earmark("collections", "add", "a", **admin)
        key, _ = earmark("keys", "add", "--collection", "a", "--access", "write", **admin)
        user = admin | {"EARMARK_KEY": key}
        assert "3 added, 0 already stored, 1 failed" in earmark("add", "music", status=2, **user)[1]
        assert "song 1 (song" in earmark("identify", "music/song 1.wav", **user)[0]
        earmark("replace", "1000001", "new.wav", **user)
        assert "(song 1000001)" in earmark("scan", "new.wav", **user)[0]
        assert earmark("export", "backup", **user) == ("Exported 3 songs to backup.\n", "")
        assert "3 added" in earmark("import", "backup", **admin)[0]
        earmark("import", "new.wav", "--collection", "b", status=2, **admin)
        assert len(json.loads(earmark("collections", "--json", **admin)[0])["items"]) == 2
        earmark("keys", "revoke", "1", **admin)
        assert "revoked" in earmark("songs", status=2, **user)[1]
    assert not settings.data_dir.exists()
