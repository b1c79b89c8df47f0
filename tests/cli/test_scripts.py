"""The scripts are run, on names that a shell would love to read as code."""

import json
import os
import subprocess

import pytest

from tests.helpers.servers import ADMIN_KEY, bearer, new_key, serving
from tests.helpers.sounds import encode, mp3, music, talk, wav

NAMES = ['it\'s "so"', "$(touch pwned) `touch pwned`", "two\nlines\n", "-rf *"]


@pytest.fixture(autouse=True)
def _own_home(monkeypatch, tmp_path):
    """The scripts look for links in all of the home folder."""
    monkeypatch.setenv("HOME", str(tmp_path))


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
    for content, why in (b"new", "it has changed"), (wav(music(1, 8)), "exists"):
        (folder / "bare.wav").write_bytes(content)
        assert why in run(script, tmp_path, "-aside", status=1)
        assert (folder / "bare.wav").read_bytes() == content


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


@pytest.fixture
def copies(earmark, tmp_path):
    """A good file and a poor one, which `earmark add` has read."""
    (folder := tmp_path / "music" / "albums").mkdir(parents=True)
    (best := folder / "best.wav").write_bytes(wav(music(1, 8)))
    (spare := folder / "spare.mp3").write_bytes(mp3(music(1, 8)))
    earmark("add", "music")
    return best, spare


@pytest.mark.parametrize("when", ["before the script is written", "before it is run"])
@pytest.mark.parametrize("changed", [0, 1])
def test_nothing_is_moved_once_either_file_has_changed(earmark, tmp_path, copies, changed, when):
    script, _ = earmark("duplicates", "--format", "script")
    copies[changed].write_bytes(copies[changed].read_bytes()[:-1] + b"!")
    if when == "before the script is written":
        script, complaint = earmark("duplicates", "--format", "script")
        assert "has changed" in complaint
    assert "has changed" in run(script, tmp_path, status=1)
    assert copies[1].exists()


def test_no_link_is_left_dangling(earmark, tmp_path, copies):
    (link := tmp_path / "music" / "favourite.mp3").symlink_to("albums/spare.mp3")
    (tmp_path / "stray.mp3").write_bytes(mp3(music(1, 8)))
    (tmp_path / "music" / "stray.mp3").symlink_to(tmp_path / "stray.mp3")
    for command in ["duplicates"], ["identify", "stray.mp3"]:
        script, _ = earmark(*command, "--format", "script")
        assert "a symbolic link leads to it" in run(script, tmp_path, status=1)
    assert (link.exists(), (tmp_path / "music" / "stray.mp3").exists()) == (True, True)


def test_a_close_call_is_left(
    earmark,
    tmp_path,
):
    song, voice = music(1, 20), talk(1, 20)
    (tmp_path / "best.wav").write_bytes(wav(song / 2))
    (sung := tmp_path / "sung.mp3").write_bytes(
        mp3(song / 2 + 0.29 * song.std() / voice.std() * voice)
    )
    earmark("add", "best.wav", "sung.mp3")
    assert "A close call" in earmark("duplicates")[0]
    run(earmark("duplicates", "--format", "script")[0], tmp_path)
    assert sung.exists()


def test_a_file_of_several_songs_is_named_after_none(earmark, tmp_path):
    for number in 1, 2, 3:
        (tmp_path / f"{number}.wav").write_bytes(wav(music(number, 8)))
    earmark("add", "1.wav", "2.wav", "3.wav")
    (tmp_path / "all.wav").write_bytes(wav([*music(1, 8), *music(2, 8), *music(3, 8)]))
    script, _ = earmark("identify", "--format", "script", "all.wav")
    assert ("holds more than" in script, "\nmove '" in script or "\nmove /" in script) == (
        True,
        False,
    )
