"""Commands in a real terminal of 80 columns."""

import fcntl
import os
import pty
import select
import struct
import subprocess
import termios
from contextlib import suppress

import numpy as np
import pyte
import pytest

from earmark import Catalog
from earmark.cli.tables import laid_out
from tests.helpers.logs import URL
from tests.helpers.servers import EARMARK, environment
from tests.helpers.sounds import music, wav

TITLE, ARTIST = "Harbour Lights Revisited", "The Midnight Tramway Orchestra"


def on_screen(settings, *arguments):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", 60, 80, 0, 0))
    env = {
        k: v for k, v in environment(settings).items() if k not in ("COLUMNS", "LINES", "NO_COLOR")
    }
    ends = dict.fromkeys(["stdin", "stdout", "stderr"], theirs)
    process = subprocess.Popen(
        [*EARMARK, *arguments], env=env | {"TERM": "xterm"}, cwd=settings.data_dir.parent, **ends
    )
    os.close(theirs)
    stream = pyte.ByteStream(screen := pyte.Screen(80, 60))
    try:
        with suppress(OSError):
            while select.select([ours], [], [], 120)[0] and (data := os.read(ours, 4096)):
                stream.feed(data)
        assert process.wait(10) == 0
    finally:
        process.kill()
        os.close(ours)
    return [line.rstrip() for line in screen.display if line.strip() and "Compiling" not in line]


@pytest.mark.slow
def test_results_stay_clear_of_the_bar_and_tables_fit(settings, tmp_path):
    (tmp_path / "m").mkdir()
    for seed in range(1, 5):
        (tmp_path / f"m/{seed}.wav").write_bytes(wav(music(seed, 8)))
    assert sorted(on_screen(settings, "add", "m"))[1:] == sorted(
        f"Added {song.title} (song {song.id})" for song in songs_of(settings)
    )
    assert [line[:8] for line in on_screen(settings, "identify", "m")[:-1]] == [
        f"m/{seed}.wav:" for seed in range(1, 5)
    ]
    with Catalog(settings) as catalog:
        (first,) = catalog.songs("1").items
        catalog.update(first.id, title=TITLE, artist=ARTIST, album="Collected Recordings")
        catalog.streams.add(URL, name="Harbour Community Radio")
    (tmp_path / "set.wav").write_bytes(wav(np.r_[music(2, 8), music(1, 8)]))
    logged = "--stream-id", "1", "--started-at", "2026-01-01T10:00Z"
    on_screen(settings, "scan", "set.wav", *logged)
    for command in ["scan", "set.wav"], ["plays"], ["songs"], ["outages"]:
        lines = on_screen(settings, *command)
        piped = subprocess.check_output(
            [*EARMARK, *command], env=environment(settings), cwd=tmp_path, timeout=120
        )
        words = {word for line in lines if not line.startswith("A wider") for word in line.split()}
        assert {x for x in words if x.isalpha()} <= set(piped.decode().split()), lines
        assert command == ["outages"] or set(f"{TITLE} {ARTIST}".split()) <= words


def songs_of(settings):
    with Catalog(settings) as catalog:
        return catalog.songs().items


def test_a_table_gives_up_spare_columns_and_then_breaks_between_words():
    table = ["Id", "Song", "Note", "Spare"], [["1", "夜曲 on the harbour at night", "", "x" * 20]]
    assert len(laid_out(*table, None, ["Spare"])[0]) == 2
    assert laid_out(*table, 20, ["Spare"]) == (
        ["Id  Song", "1   夜曲 on the", "    harbour at night"],
        ["Spare"],
    )
