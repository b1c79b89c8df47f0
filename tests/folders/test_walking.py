import os
import shutil
import subprocess

import numpy as np
import pytest
import soundfile

from earmark.audio.walking import walk
from tests.helpers.servers import EARMARK
from tests.helpers.sounds import bare_mp3, cut, music, silence, wav

ALBUM = wav(np.concatenate([music(1, 6), music(2, 7), silence(2), music(3, 5)]), format="FLAC")
CUE = """REM GENRE Rock
PERFORMER "Кино"
TITLE "Группа крови"
FILE "C:\\Rips\\Album.wav" WAVE
  TRACK 01 AUDIO
    TITLE "Война"
    INDEX 01 00:00:00
  TRACK 02 AUDIO
    TITLE "Say "Hello""
    PERFORMER Guest
    INDEX 00 00:05:00
    INDEX 01 00:06:00
  TRACK 03 AUDIO
    INDEX 01 00:14:60
"""


def test_what_is_skipped_is_counted_and_named(earmark, music_folder):
    wanted = ["...And Then Some/...Baby.mp3", ".38 Special/a.mp3"]
    unwanted = ["#recycle/a.mp3", "$RECYCLE.BIN/a.mp3", "x/@eaDir/a.mp3@SynoEAStream", ".git/a"]
    for name in (*wanted, *unwanted, "._a.mp3", "cover.JPG"):
        (music_folder / name).parent.mkdir(parents=True, exist_ok=True)
        (music_folder / name).write_bytes(bare_mp3(1))
    os.mkfifo(music_folder / "pipe")
    assert walk([music_folder]).files == [music_folder / name for name in wanted]
    assert "7 skipped" in earmark("add", "music")
    assert "Skipped: music/x/@eaDir: a system's" in earmark("add", "music", "--show-skipped")


@pytest.mark.slow
def test_a_folder_that_cannot_be_entered_stops_nothing_else(earmark, music_folder):
    (music_folder / "sub").mkdir()
    for seed, name in enumerate(("a.mp3", "z.mp3", "sub/x.mp3")):
        (music_folder / name).write_bytes(bare_mp3(seed))
    (music_folder / "sub").chmod(0o644)
    if os.geteuid() == 0 and not shutil.which("setpriv"):
        pytest.skip("Root may enter any folder.")
    as_a_user = [] if os.geteuid() else ["setpriv", "--bounding-set=-dac_override,-dac_read_search"]
    command = [*as_a_user, *EARMARK, "add", "music"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240)
    (music_folder / "sub").chmod(0o755)
    assert done.stderr.endswith("2 added, 0 already stored, 1 failed.\n")


@pytest.mark.parametrize(
    ("encoding", "newline", "named"),
    [
        ("utf-8", "\n", "music"),
        ("cp1251", "\r\n", "music/album.flac"),
        ("utf-16", "\r", "music/x.cue"),
    ],
)
def test_a_cue_sheet_gives_its_tracks(earmark, catalog, music_folder, encoding, newline, named):
    (music_folder / "album.flac").write_bytes(ALBUM)
    (music_folder / "x.cue").write_text(CUE, encoding, newline=newline)
    assert "3 added" in earmark("add", named)
    assert [(x.title, x.artist, x.album, x.duration_seconds) for x in catalog.songs().items] == [
        ("Война", "Кино", "Группа крови", 6),
        ('Say "Hello"', "Guest", "Группа крови", 8.8),
        ("Track 3", "Кино", "Группа крови", 5.2),
    ]
    match = catalog.identify(wav(cut(music(2, 7), 2, 3))).match
    assert (match.song.id, match.offset_seconds) == (2, pytest.approx(2, abs=0.02))
    assert "0 added, 3 already stored" in earmark("add", named)


def test_a_cue_sheet_that_comes_changes_or_breaks(earmark, catalog, music_folder):
    (music_folder / "album.flac").write_bytes(ALBUM)
    catalog.add(music_folder / "album.flac")
    (sheet := music_folder / "album.cue").write_text(CUE)
    assert "Removed album (song 1)" in earmark("add", "music", "--prune", "--yes")
    last = round(75 * soundfile.info(music_folder / "album.flac").duration) - 15
    too_short = f"TRACK 04 AUDIO\nINDEX 01 00:{last // 75}:{last % 75}"
    sheet.write_text(CUE.replace("Война", "Peace").replace("06:00", "06:10") + too_short)
    assert "Track 4: The audio lasts 0.20 s" in earmark("add", "music", status=2)
    assert [(x.id, x.title) for x in catalog.songs(limit=1).items] == [(2, "Peace")]
    assert catalog.stats().song_count == 3
    sheet.write_text(CUE.replace("00:14:60", "soon"))
    assert "album.cue cannot be used: line 14" in earmark("add", "music", "--prune", "-y", status=2)
    assert catalog.stats().song_count == 3
