"""The guides, followed as they are written."""

import csv
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np
import platformdirs
import pytest
import soxr

from benchmarks.stations import Station, Transmitter, as_stream
from tests.helpers.browser import browsing, button, needs_chromium, shows
from tests.helpers.checkout import examples
from tests.helpers.kept import lag_of
from tests.helpers.series import item, series
from tests.helpers.servers import client_for, environment, free_port, wait_for
from tests.helpers.sounds import RATE, chapters_in, cut, encode, mp3, music, wav


class Terminal:
    """In a home folder of its own."""

    def __init__(self, home, settings):
        self.home = home
        self.env = environment(settings, allowed_networks="127.0.0.1/32") | {
            "HOME": str(home),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "XDG_CACHE_HOME": platformdirs.user_cache_dir(),  # It has the compiler's lock.
            "no_proxy": "*",
        }

    def save(self, name, data):
        (self.home / name).parent.mkdir(parents=True, exist_ok=True)
        (self.home / name).write_bytes(data)

    def rows(self, name):
        with (self.home / name).open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def run(self, code, program="sh"):
        command = [program, *(["-e"] if program == "sh" else []), "-c", code]
        return subprocess.check_output(
            command, cwd=self.home, env=self.env, text=True, input="y\n", timeout=300
        )

    @contextmanager
    def running(self, code):
        # The shell waits for its command to end before it takes the signal.
        script = f"trap : TERM\n{code}"
        process = subprocess.Popen(
            ["sh", "-c", script], cwd=self.home, env=self.env, start_new_session=True
        )
        try:
            yield
        finally:
            os.killpg(process.pid, signal.SIGTERM)
            process.wait(60)


@pytest.fixture
def terminal(tmp_path, sqlite_settings):
    return Terminal(tmp_path, sqlite_settings)


@pytest.mark.slow
@pytest.mark.skipif(not all(map(shutil.which, ["curl", "openssl"])), reason="Needs curl, openssl.")
@needs_chromium
def test_recognising_clips_from_an_app(terminal):
    def is_up(port, path):
        try:
            with client_for(port) as client:
                return client.get(path).is_success
        except httpx.TransportError:
            return False

    terminal.save("Music/Night Tram.mp3", mp3(music(1)))
    terminal.save("clip.m4a", encode(cut(music(1), 7, 5), "ipod", "aac"))
    guide, port = "docs/guides/app.md", free_port()
    site = str(free_port())
    serve, fill, ask, publish = (x.replace("8080", site) for x in examples(guide, "sh", port))
    (program,), (page,) = examples(guide, "python", port), examples(guide, "html", port)
    terminal.save("page.html", page.encode())
    terminal.save("room.wav", wav(music(1)))
    with terminal.running(serve):
        wait_for(lambda: is_up(port, "/readyz"))
        terminal.run(fill)
        assert '"title":"Night Tram"' in terminal.run(ask)
        assert terminal.run(program, "python") == "Night Tram, at 7 s\n"
        with terminal.running(publish):
            wait_for(lambda: is_up(site, "/"))
            with browsing(f"http://127.0.0.1:{site}", terminal.home / "room.wav") as browser:
                button(browser, "Listen").click()
                shows(browser, "Night Tram")


@pytest.mark.slow
def test_monitoring_radio(terminal):
    def whole_plays():
        terminal.run(f"sleep 4\n{report}")
        return [row for row in terminal.rows("airplay.csv") if row["exact"] != "0" and row["title"]]

    def first_stated_play():
        terminal.run(f"sleep 4\n{state}")
        exact = (terminal.home / "statement.html").read_text().split("<h2>")[2]
        return re.search(r"Winter Tyres.*?<td>(\d+)</td>", exact)

    late = music(3, 8)
    terminal.save("adverts/Sofa Sale.wav", wav(music(1, 8)))
    terminal.save("late/Winter Tyres.wav", wav(late))
    # It airs once, before it is stored.
    programme = as_stream(np.r_[music(2, 30), late, np.tile(np.r_[music(1, 8), music(2, 14)], 15)])
    add, monitor, look, report, add_late, state, prove = examples("docs/guides/radio.md", "sh")
    with Transmitter() as transmitter:
        address = transmitter.air(station := Station(programme, time.time(), away=[(0, np.inf)]))
        terminal.run(re.sub(r"https?://\S+", address, add))
        with terminal.running(monitor):
            wait_for(lambda: "down" in terminal.run("earmark streams"), 300)
            station.began_at, station.away = time.time() - 10, []
            assert wait_for(whole_plays, 300)[0]["title"] == "Sofa Sale"
            assert re.search(r"Harbour FM.*live.*Sofa Sale", terminal.run(look), re.DOTALL)
            terminal.run(add_late)
            play_id = wait_for(first_stated_play, 300)[1]
    terminal.run(prove.replace("audio 12", f"audio {play_id}"))
    assert lag_of(terminal.home / "proof.wav", late) == pytest.approx((2, 1), abs=0.5)
    assert "Sofa" not in (terminal.home / "statement.html").read_text()


@pytest.mark.slow
def test_tidying_a_folder(terminal):
    terminal.save("Music/Night Tram.wav", wav(music(1)))
    terminal.save("Music/Glass Orchard.wav", wav(music(2)))
    terminal.save("Music/old/track01.mp3", mp3(music(1)))
    terminal.save("unnamed/0001.mp3", mp3(music(2)))
    add, find, prune, name = examples("docs/guides/folder.md", "sh")
    terminal.run(add)
    assert "track01.mp3" in terminal.run(find)
    paths = {Path(row["path"]).name for row in terminal.rows("duplicates.csv")}
    assert paths == {"Night Tram.wav", "track01.mp3"}
    terminal.run(prune)
    assert "track01" not in terminal.run("earmark songs")
    terminal.run(name)
    left = {str(x.relative_to(terminal.home)) for x in terminal.home.rglob("*.[mw][pa][3v]")}
    assert left == {
        *("Music/Night Tram.wav", "Music/Glass Orchard.wav", "unnamed/Glass Orchard.mp3"),
        f"Copies{terminal.home.resolve()}/Music/old/track01.mp3",
    }


@pytest.mark.slow
def test_finding_the_adverts_in_a_series(terminal):
    for name, (audio, _) in series().items():
        terminal.save(f"Series/{name}.mp3", mp3(audio))
    find, hear, skip = examples("docs/guides/series.md", "sh")
    assert len(terminal.run(find).splitlines()) == 1 + 12
    terminal.run(hear)
    assert lag_of(terminal.home / "clips/repeat-1.wav", item("intro"))[1] > 0.5
    terminal.run(skip)
    assert len((terminal.home / "Series/one.edl").read_text().splitlines()) == 3
    assert chapters_in((terminal.home / "chapters/one.ffmetadata").read_bytes())[0][0] == "Repeat 1"


@pytest.mark.slow
def test_listing_a_dj_set(terminal):
    terminal.save("Music/First.wav", wav(music(1, 30)))
    terminal.save("Music/Second.wav", wav(music(2, 30)))
    faster = soxr.resample(music(2, 30), 1.04 * RATE, RATE)
    mix = np.pad(music(1, 30), (0, len(faster) - 4 * RATE)) + np.pad(faster, (26 * RATE, 0))
    terminal.save("set.mp3", mp3(np.r_[mix / 2, music(3)]))
    add, scan, publish, save = examples("docs/guides/dj-set.md", "sh")
    terminal.run(add)
    assert re.search(r"First.*\n.*Second", terminal.run(scan))
    terminal.run(publish)
    listed = (terminal.home / "tracks.txt").read_text()
    assert re.fullmatch(r"0:00 First\n0:2[789] Second\n0:5[3-6] ID\n", listed)
    terminal.run("earmark add set.mp3 --collection set")  # It reads the sheet beside it.
    assert re.search(r"First(?s:.*)Second(?s:.*)ID", terminal.run("earmark songs --collection set"))
    terminal.run(save)
    starts = {row["title"]: float(row["start_seconds"]) for row in terminal.rows("tracks.csv")}
    assert starts == pytest.approx({"First": 0, "Second": 26}, abs=2)
    assert len((terminal.home / "labels.txt").read_text().splitlines()) == 2
