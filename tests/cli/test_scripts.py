"""The scripts are run, on names that a shell would love to read as code."""

import json
import os
import subprocess

from tests.helpers.servers import ADMIN_KEY, bearer, new_key, serving
from tests.helpers.sounds import encode, mp3, music, wav

NAMES = ['it\'s "so"', "$(touch pwned) `touch pwned`", "two\nlines\n", "-rf *"]


def run(script, folder, *arguments, status=0):
    (folder / "plan.sh").write_text(script)
    done = subprocess.run(
        ["sh", "plan.sh", *arguments], cwd=folder, capture_output=True, timeout=60, check=False
    )
    assert done.returncode == status, done.stderr
    assert not list(folder.rglob("pwned"))
    return done.stderr.decode()


def names_in(folder):
    return {path.name for path in folder.rglob("*") if path.is_file()}


def test_copies_are_set_aside_and_the_best_stays(earmark, tmp_path):
    (folder := tmp_path / "music").mkdir()
    best, copy = folder / f"{NAMES[2]}.flac", mp3(music(1, 8))
    best.write_bytes(encode(music(1, 8), "flac", "flac", tags={"title": "Tram"}))
    (folder / "bare.wav").write_bytes(wav(music(1, 8)))
    for name in NAMES:
        (folder / name).write_bytes(copy)
    os.link(folder / "bare.wav", folder / "bare too.wav")
    tags = {"title": "Tram", "artist": "Ana"}
    (folder / "narrow.flac").write_bytes(encode(music(1, 8), "flac", "flac", 8000, tags=tags))
    (folder / "phone.wav").write_bytes(wav(music(1, 8), subtype="ULAW"))
    (folder / "alone.wav").write_bytes(wav(music(2, 8)))
    os.link(folder / "alone.wav", folder / "linked.wav")
    earmark("add", "music")
    (group,) = json.loads(earmark("duplicates", "--format", "json")[0])["items"]
    files = [file for member in group["members"] for file in member["files"]]
    assert [(x["path"], x["keep_reason"]) for x in files if x["keep"]] == [
        (str(best), "lossless and of the highest bit rate and best tagged")
    ]

    script, aside = earmark("duplicates", "--format", "script")[0], tmp_path / "-aside"
    best.rename(tmp_path / "away")
    assert run(script, tmp_path, "-aside", status=1).count("the file to keep is gone") == 8
    (tmp_path / "away").rename(best)
    run(script, tmp_path, "-aside")
    assert names_in(folder) == {best.name, "alone.wav", "linked.wav"}
    assert names_in(aside) == {*NAMES, "bare.wav", "bare too.wav", "narrow.flac", "phone.wav"}
    (folder / "bare.wav").write_bytes(b"new")
    assert "exists" in run(script, tmp_path, "-aside", status=1)
    assert (folder / "bare.wav").read_bytes() == b"new"


def test_strays_get_their_songs_names(earmark, tmp_path):
    (tmp_path / "song.wav").write_bytes(wav(music(1, 8)))
    (tmp_path / "track01.mp3").write_bytes(mp3(music(1, 8)))
    earmark("add", "track01.mp3")
    earmark("add", "song.wav", "--artist", "-AC/DC", "--title", "$(touch pwned)'")
    (folder := tmp_path / "-strays").mkdir()
    for name in NAMES:
        (folder / f"{name}.mp3").write_bytes(mp3(music(1, 8)))
    (folder / "unknown.mp3").write_bytes(mp3(music(2, 8)))
    script = earmark("identify", "--format", "script", "--", "-strays")[0]
    stem = "AC_DC - $(touch pwned)'"
    (late := folder / f"{stem} (4).mp3").write_bytes(b"mine")
    run(script, tmp_path, status=1)
    assert late.read_bytes() == b"mine"
    assert names_in(folder) == {
        *(f"{stem}{x}.mp3" for x in ("", " (2)", " (3)", " (4)")),
        *("unknown.mp3", f"{NAMES[2]}.mp3"),
    }


def test_a_key_that_only_identifies_names_a_folder(earmark, settings, tmp_path):
    (tmp_path / "clips").mkdir()
    (tmp_path / "clips/a.wav").write_bytes(wav(music(1, 8)))
    assert "add songs to the collection default" in earmark("identify", "clips", status=1)[0]
    with serving(settings, api_keys=ADMIN_KEY) as http:
        http.headers.update(bearer(ADMIN_KEY))
        http.post("/v1/songs?title=Tram", content=wav(music(1, 8)))
        remote = {
            "EARMARK_SERVER": str(http.base_url),
            "EARMARK_KEY": new_key(http, access="identify")["key"],
        }
        assert "Tram" in earmark("identify", "clips", **remote)[0]
