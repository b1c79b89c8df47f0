import json
import os
import shutil
import subprocess

import pytest

from earmark import Catalog
from earmark.interface.files import Files
from tests.helpers.servers import EARMARK
from tests.helpers.sounds import bare_mp3, mp3, music, wav
from tests.helpers.tags import id3v2


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


def tagged(seed, title, artist="Band"):
    return id3v2(TIT2=title.encode(), TPE1=artist.encode()) + bare_mp3(seed)


def titles(catalog):
    return {song.id: song.title for song in catalog.songs().items}


def paths(catalog):
    return sorted(
        (file.song_id, file.path.rpartition("/music/")[2]) for file in catalog.files.list().items
    )


class TestEverywhere:
    @pytest.fixture
    def catalog(self, any_catalog):
        return any_catalog

    def test_a_file_is_the_same_song_through_all_that_happens_to_it(
        self, earmark, catalog, music_folder
    ):
        file = put(music_folder / "a.mp3", tagged(1, "First"))
        earmark("add", "music")
        times = file.stat().st_atime_ns, file.stat().st_mtime_ns
        file.write_bytes(tagged(1, "Later"))
        os.utime(file, ns=times)
        assert "Updated Later by Band (song 1)" in earmark("add", "music")

        catalog.update(1, artist="Mine")
        file.unlink()
        file = put(music_folder / "new/b.mp3", tagged(1, "Moved", "Theirs"))
        assert "1 moved" in earmark("add", "music")
        assert (catalog.get(1).title, catalog.get(1).artist) == ("Moved", "Mine")

        put(music_folder / os.fsdecode(b"caf\xe9.mp3"), tagged(1, "A copy"))
        assert earmark("add", "music").endswith("0 added, 2 already stored, 0 failed.\n")
        assert paths(catalog) == [(1, "caf%E9.mp3"), (1, "new/b.mp3")]
        assert "Whole copies" in earmark("duplicates")
        assert titles(catalog) == {1: "Moved"}

        put(music_folder / "other.mp3", tagged(2, "Other"))
        earmark("add", "music")
        shutil.rmtree(file.parent)
        (music_folder / os.fsdecode(b"caf\xe9.mp3")).unlink()
        assert "1 whose files are gone" in earmark("add", "music")
        assert "Gone: Moved by Mine" in earmark("add", "music", "--prune", input="n\n", status=2)
        assert len(titles(catalog)) == 2
        earmark("add", "music", "--prune", input="y\n")
        assert (titles(catalog), paths(catalog)) == ({2: "Other"}, [(2, "other.mp3")])


def test_an_unchanged_file_is_not_read(earmark, music_folder, monkeypatch):
    put(music_folder / "a.mp3", tagged(1, "A"))
    first = earmark("add", "music", "--json")
    monkeypatch.setattr(Files, "add", None)
    (music_folder.parent / "link").symlink_to(music_folder)
    assert earmark("add", "link", "music/a.mp3", "--json") == first.replace(
        "1 added, 0", "0 added, 1"
    )


def test_a_title_from_the_name_follows_it_and_swapped_files_keep_their_songs(
    earmark, catalog, music_folder
):
    a, b = (put(music_folder / f"{name}.mp3", bare_mp3(n)) for n, name in enumerate("ab"))
    earmark("add", a)
    earmark("add", b)
    a.rename(music_folder / "c.mp3")
    b.rename(a)
    earmark("add", "music")
    assert (titles(catalog), paths(catalog)) == ({1: "c", 2: "a"}, [(1, "c.mp3"), (2, "a.mp3")])
    music_folder.rename(music_folder.parent / "elsewhere")
    assert "2 moved" in earmark("add", "elsewhere")
    assert len(paths(catalog)) == 2


def test_other_bytes_at_a_path_are_its_song_only_if_they_sound_so(earmark, catalog, music_folder):
    file = put(music_folder / "a", wav(music(1, 10)))
    earmark("add", "music")
    file.write_bytes(mp3(music(1, 10)[4000:]))
    earmark("add", "music")
    assert (titles(catalog), catalog.get(1).duration_seconds < 10) == ({1: "a"}, True)
    file.write_bytes(wav(music(2, 10)))
    assert "1 whose files are gone" in earmark("add", "music")
    earmark("add", "music", "--prune", "--yes")
    assert titles(catalog) == {2: "a"}


def test_songs_without_files_gain_them(earmark, catalog, music_folder):
    catalog.add(put(music_folder / "a.mp3", tagged(1, "Tag")), title="Edited")
    catalog.add(tagged(2, "Stale"))
    put(music_folder / "b.mp3", tagged(2, "Fresh"))
    catalog.add(tagged(3, "Never a file"))
    assert "0 added, 2 already stored" in earmark("add", "music", "--prune", "--yes")
    assert titles(catalog) == {1: "Edited", 2: "Fresh", 3: "Never a file"}
    assert paths(catalog) == [(1, "a.mp3"), (2, "b.mp3")]
    assert "the artist of song 1 was not changed" in earmark("add", "music", "--artist", "New")


def test_what_an_earlier_version_misread_or_stored_twice_is_mended(earmark, catalog, music_folder):
    kino = put(music_folder / "a.mp3", id3v2(TIT2="Кино".encode("cp1251")) + bare_mp3(1))
    catalog.add(kino, title="Êèíî")
    catalog.add(tagged(2, "Stale"))
    catalog.add(put(music_folder / "b.mp3", tagged(2, "Fresh")))
    assert "Removed Stale" in earmark("add", "music", "--prune", "--yes")
    assert titles(catalog) == {1: "Кино", 3: "Fresh"}


def test_a_real_tag_beats_a_name_whichever_file_comes_or_goes(earmark, catalog, music_folder):
    put(music_folder / "track01.mp3", bare_mp3(1))
    earmark("add", "music")
    good = put(music_folder / "good.mp3", tagged(1, "Good"))
    earmark("add", "music")
    good.unlink()
    earmark("add", "music")
    assert (catalog.get(1).title, catalog.get(1).artist) == ("Good", "Band")


def test_audio_that_was_replaced_outlives_a_retagging(earmark, catalog, music_folder):
    file = put(music_folder / "a.mp3", tagged(1, "First"))
    earmark("add", "music")
    catalog.replace_audio(1, bare_mp3(2, 5))
    file.write_bytes(tagged(1, "Later"))
    earmark("add", "music", "--prune", "--yes")
    assert (titles(catalog), catalog.identify(bare_mp3(2, 5)).match.song.id) == ({1: "Later"}, 1)


def test_prune_keeps_to_the_folders_that_are_named(earmark, catalog, music_folder):
    files = [put(music_folder / name / "x.mp3", bare_mp3(n)) for n, name in enumerate("abc")]
    earmark("add", "music")
    files[0].unlink()
    files[1].unlink()
    assert earmark("add", "music/a", "--prune", "--yes").count("Removed") == 1
    assert sorted(path for _, path in paths(catalog)) == ["b/x.mp3", "c/x.mp3"]


def test_an_empty_folder_in_a_drives_place_is_not_pruned(earmark, catalog, music_folder):
    put(music_folder / "a.mp3", bare_mp3(1))
    put(music_folder / "usb/album/b.mp3", bare_mp3(2))
    earmark("add", "music")
    (music_folder / "usb").rename(music_folder.parent / "away")
    (music_folder / "usb").mkdir()
    for folder in "music", "music/usb":
        assert "1 kept whose files are out of reach" in earmark("add", folder, "--prune", "--yes")
    assert len(titles(catalog)) == 2


MOUNTS = """
mount -t tmpfs none music/usb && cp b.mp3 music/usb && "$@" add music && umount music/usb
touch music/usb/README.txt && "$@" add music --prune --yes
mount -t tmpfs none music/usb && touch music/usb/other.txt && "$@" add music --prune --yes
"""


@pytest.mark.slow
def test_an_unmounted_drive_or_another_in_its_place_is_not_pruned(earmark, catalog, music_folder):
    own_mounts = ["unshare", "--user", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*own_mounts, "true"], timeout=60).returncode:
        pytest.skip("This machine gives no namespace for mounts.")
    put(music_folder / "a.mp3", bare_mp3(1))
    put(music_folder.parent / "b.mp3", bare_mp3(2))
    (music_folder / "usb").mkdir()
    command = [*own_mounts, "sh", "-ec", MOUNTS, "sh", *EARMARK]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert done.stderr.count("1 kept whose files are out of reach") == 2, done.stderr
    assert len(titles(catalog)) == 2


def test_a_code_page_is_asked_for_and_remembered(earmark, catalog, music_folder):
    file = put(music_folder / "a.mp3", id3v2(TIT2="Łódź".encode("cp1250")) + bare_mp3(1))
    assert "--tag-encoding" in earmark("add", "music")
    assert "tag_encoding: must name" in earmark("add", "music", "--tag-encoding=rot13", status=2)
    assert "Updated Łódź" in earmark("add", "music", "--tag-encoding", "cp1250")
    file.rename(music_folder / "b.mp3")
    assert "Warning" not in earmark("add", "music")
    assert titles(catalog) == {1: "Łódź"}


def test_files_are_exported_with_their_songs(earmark, catalog, music_folder, tmp_path):
    put(music_folder / "a.mp3", bare_mp3(1))
    earmark("add", "music")
    earmark("export", "backup")
    with Catalog.open(data_dir=tmp_path / "other") as other:
        other.import_from(tmp_path / "backup")
        assert other.files.list() == catalog.files.list()


def test_many_clips_are_named_each_with_its_file(earmark, catalog, music_folder):
    catalog.add(bare_mp3(1), title="Known")
    for name, content in ("a", bare_mp3(1)), ("b", bare_mp3(2)), ("c", b"words"):
        put(music_folder / name, content)
    lines = earmark("identify", "music", "--json", status=2).splitlines()
    found = [json.loads(line) for line in lines if line.startswith("{")]
    assert [(x["file"], bool(x["match"]), "error" in x) for x in found] == [
        *(("music/a", True, False), ("music/b", False, False), ("music/c", False, True))
    ]
    first, second, tally = earmark("identify", "music/a", "music/b").splitlines()
    assert first == f"music/a: {earmark('identify', 'music/a').strip()}"
    assert (second[:17], tally) == ("music/b: No match", "1 named, 1 with no match, 0 failed.")
