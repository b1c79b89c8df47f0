import json
import os
import socket
import subprocess
import sys
from contextlib import suppress

import pytest

from earmark import Catalog
from earmark.cli.output import clock
from tests.helpers.scores import line
from tests.helpers.servers import EARMARK, environment, stopping
from tests.helpers.sounds import cut, mp3, music, wav


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "earmark", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "identify" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "sqlalchemy", "fastapi", "pydantic"}


def test_the_demo_finds_its_clip_and_its_advice_works(earmark):
    out, _ = earmark("demo")
    found, _, *commands = out.splitlines()
    assert found.startswith("Night Tram (song 2) at 0:12.0")
    earmark(*commands[0].split()[1:])
    assert "Night Tram" in earmark(*commands[1].split()[1:])[0]


def test_add_goes_on_past_a_bad_file_and_a_rerun_skips(earmark, tmp_path):
    (album := tmp_path / "music" / "album").mkdir(parents=True)
    (album / "a-bad.mp3").write_text("not audio")
    (album / "cover.jpg").write_bytes(b"\xff\xd8\xff")
    (album / "loop").symlink_to(tmp_path / "music")
    (album / "one.wav").write_bytes(wav(music(1, 3)))
    (album / os.fsdecode(b"d\xe9ux")).write_bytes(mp3(music(2, 3)))
    out, err = earmark("add", "music", "missing.wav", status=2)
    assert "Added one" in out
    assert "Added déux" in out
    assert "a-bad.mp3: The file is text" in err
    assert "2 added, 0 already stored, 2 failed" in err
    (album / "a-bad.mp3").unlink()
    skipped = "1 skipped as hidden or not audio: see --show-skipped."
    assert earmark("add", "music") == ("", f"{skipped}\n0 added, 2 already stored, 0 failed.\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "bar", "result"),
    [
        (["add", "b.mp3"], "Adding", "Added b (song 2)"),
        (["add", "b.mp3", "--json"], "Adding", '"title":"b"'),
        (["scan", "b.mp3"], "Scanning", "a (song 1)"),
    ],
)
def test_results_show_beside_a_progress_bar(settings, tmp_path, arguments, bar, result):
    (tmp_path / "b.mp3").write_bytes(mp3(music(1, 5)))
    with Catalog(settings) as catalog:
        catalog.add(wav(music(1, 5)), title="a")
    screen, terminal = os.openpty()
    env, shown = environment(settings) | {"TERM": "xterm"}, b""
    command = subprocess.Popen(
        [*EARMARK, *arguments], cwd=tmp_path, env=env, stdout=terminal, stderr=terminal
    )
    os.close(terminal)
    with suppress(OSError):  # How Linux says that the terminal was closed.
        while piece := os.read(screen, 4096):
            shown += piece
    os.close(screen)
    assert (command.wait(), bar in shown.decode(), result in shown.decode()) == (0, True, True)


def test_identify_list_and_remove(earmark, tmp_path):
    (tmp_path / "song.wav").write_bytes(wav(music(1)))
    title = "[red]x[/] \x1b[2J\n曲"
    song = json.loads(earmark("add", "song.wav", "--title", title, "--json")[0])
    clip = wav(cut(music(1), 6, 4))
    assert json.loads(earmark("identify", "-", "--json", input=clip)[0])["match"]["song"] == song
    assert json.loads(earmark("songs", "--json")[0])["items"] == [song]
    assert earmark("songs", "red")[0].splitlines()[1] == "1   0:20.0  [red]x[/]  [2J 曲"
    assert "Nothing was removed" in earmark("remove", "1", status=2, input=b"n\n")[1]
    assert "no song with id 2" in earmark("remove", "1", "2", "--yes", status=2)[1]
    assert "Removed" in earmark("remove", "1", input=b"y\n")[0]
    assert earmark("identify", "-", status=1, input=clip)[0].startswith("No match")


def test_scan_listen_and_duplicates(earmark, tmp_path):
    (tmp_path / "a.wav").write_bytes(song := wav(music(1, 10)))
    (tmp_path / "b.mp3").write_bytes(mp3(music(1, 10)))
    earmark("add", "a.wav")
    assert "0:00.0 to 0:10.0  a (song 1)" in earmark("scan", "b.mp3")[0]
    assert earmark("scan", "-", "--format", "audacity", input=song)[0].endswith("\ta\n")
    events = map(json.loads, earmark("listen", "-", "--json", input=song)[0].splitlines())
    assert [event["event"] for event in events] == ["match", "end"]
    earmark("add", "b.mp3")
    assert earmark("duplicates")[0].count("b (song 2)") == 1


@pytest.mark.parametrize("command", ["export", "import", "add", "identify", "plot", "remove"])
def test_a_missing_argument_gives_the_usage(earmark, command):
    _, err = earmark(command, status=2)
    assert ("Missing argument" in err, "Traceback" in err) == (True, False)


@pytest.mark.slow
def test_a_first_start_says_what_it_waits_for(settings, tmp_path):
    env = environment(settings) | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    command = [*EARMARK, "serve", "--port", "0"]
    server = subprocess.Popen(command, env=env, stderr=subprocess.PIPE)
    with stopping(server), server.stderr:
        messages = [json.loads(server.stderr.readline())["message"] for _ in range(2)]
    assert [message.split()[0] for message in messages] == ["Opening", "Compiling"]


def test_a_bad_setting_gives_one_line(earmark):
    _, err = earmark("songs", status=2, EARMARK_PRESET="best")
    assert err == "Error: EARMARK_PRESET: Input should be 'default' or 'classic'.\n"


def test_export_import_and_check(earmark, tmp_path, monkeypatch):
    monkeypatch.setattr("earmark.index.check._GRACE_SECONDS", 0.1)
    (tmp_path / "song.wav").write_bytes(wav(music(1, 3)))
    earmark("add", "song.wav", EARMARK_PRESET="classic", EARMARK_DATA_DIR="old")
    earmark("export", "backup", EARMARK_DATA_DIR="old")
    assert earmark("import", "backup")[0] == "1 added, 0 already stored, 0 skipped.\n"
    next(tmp_path.glob("data/index/*/*.segment")).unlink()
    assert "lack 1 of the songs" in earmark("check", status=2)[0]
    assert "Repaired" in earmark("check", "--repair")[0]
    earmark("check")


def test_a_port_in_use_is_an_error(earmark):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        _, err = earmark("serve", "--port", str(taken.getsockname()[1]), status=2)
    assert "already in use" in err


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(-0.01, "0:00.0"), (59.96, "1:00.0"), (-4, "-0:04.0"), (3905, "1:05:05.0")],
)
def test_clock(seconds, text):
    assert clock(seconds) == text


@pytest.mark.slow
def test_the_server_starts_without_the_analysis_libraries():
    code = "import sys, earmark.api.app, earmark.cli; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "earmark.api.analysis" in modules
    assert not {"librosa", "matplotlib", "mido", "distributed"} & set(modules)


@pytest.mark.slow
def test_analyze_notes_and_plot(earmark, tmp_path):
    tune = wav(line([(midi, 1) for midi in (60, 64, 67, 72) * 4], 0.5), 11_025)
    (tmp_path / "tune.wav").write_bytes(tune)
    out, _ = earmark("analyze", "tune.wav")
    assert "Tempo:   120" in out
    assert "Key:     C major" in out
    out, _ = earmark("notes", "-", "--end-seconds", "2", "--midi", "tune.mid", input=tune)
    assert [row.split()[2] for row in out.splitlines()] == ["Note", "C4", "E4", "G4", "C5"]
    assert (tmp_path / "tune.mid").read_bytes().startswith(b"MThd")
    earmark("plot", "gabor", "tune.wav", "--root", "C4")
    assert (tmp_path / "tune-gabor.png").read_bytes().startswith(b"\x89PNG")
    assert "another kind" in earmark("notes", "tune.wav", "--midi", "tune.wav", status=2)[1]
    assert (tmp_path / "tune.wav").read_bytes() == tune
