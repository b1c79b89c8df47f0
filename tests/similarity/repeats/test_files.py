import csv
import io
import json
import shutil
import subprocess
from collections import defaultdict

import numpy as np
import pytest
import soundfile

import earmark
from earmark.audio.demo import RATE, add_noise
from earmark.errors import InvalidInputError, UnreadableAudioError
from earmark.models.repeats import MAX_UPLOADED_FILES
from tests.helpers.commands import run_command
from tests.helpers.kept import lag_of
from tests.helpers.series import episode, item, played, said, series
from tests.helpers.servers import assert_problem, serving
from tests.helpers.sounds import chapters_in, film, mp3, replaced, silence, video, wav


def assert_found(result, episodes):
    """Every item that recurs, whole, and nothing else."""
    truth = defaultdict(list)
    for file, (_, times) in episodes.items():
        for name, start, end in times:
            truth[name].append((file, pytest.approx(start, abs=1), pytest.approx(end, abs=1)))
    found = [[tuple(dict(x).values()) for x in repeat.occurrences] for repeat in result.items]
    wanted = [places for places in truth.values() if len(places) > 1]
    assert len(found) == len(wanted), found
    assert all(places in found for places in wanted), found


def search(episodes, **options):
    return earmark.repeats({name: wav(audio) for name, (audio, _) in episodes.items()}, **options)


def test_each_item_is_listed_once_and_a_bad_file_stops_nothing(any_catalog):
    savers = dict(zip(series(), (mp3, wav, video), strict=True))
    files = {name: savers[name](audio) for name, (audio, _) in series().items()}
    *progress, done = any_catalog.repeats.events({"notes": b"no audio"} | files)
    assert_found(done, series())
    assert [(x.id, len(x.occurrences)) for x in done.items] == list(enumerate([3, 3, 2, 2, 2], 1))
    assert [(x.file, x.code) for x in done.failures] == [("notes", "unreadable_audio")]
    assert [x.fraction for x in progress] == sorted(x.fraction for x in progress)
    assert (progress[-1].fraction, done.copies) == (1, [])
    with pytest.raises(UnreadableAudioError, match="notes"):
        any_catalog.repeats.find({"notes": b"no audio"})


def test_within_one_recording_and_from_a_least_length():
    day = {"day": episode(1, 9, "sting", 12, "bank", 20, "sting", 11, "bank", 9)}
    assert_found(search(day), day)
    assert [x.duration_seconds for x in search(day, min_seconds=4).items] == [
        pytest.approx(8, abs=1)
    ]


def test_what_is_no_repeat():
    times = np.arange(12 * RATE) / RATE
    hum = 0.1 * sum(np.sin(2 * np.pi * 50 * n * times) / n for n in range(1, 30))
    song = played(50, 40)
    with_chorus = np.r_[song[: 30 * RATE], song[8 * RATE : 16 * RATE], song[30 * RATE :]]
    new_price = replaced(item("bank"), 3, said(9, 2) + played(44, 8, 0.03)[3 * RATE : 5 * RATE])
    episodes = {
        "one": episode(1, 5, hum, 5, with_chorus, 5, item("sofas"), 5, item("bank"), 3),
        "two": episode(2, 3, hum, 5, np.tile(played(51, 4), 5), 5, item("tyres"), 5, new_price, 3),
    }
    files = {name: wav(np.r_[silence(9), audio]) for name, (audio, _) in episodes.items()}
    assert earmark.repeats(files | {"silence": wav(silence(20))}).items == []


def test_copies_are_said_to_be_and_hide_nothing():
    audio, times = series()["one"]
    episodes = series() | {"again": (add_noise(audio, 25, seed=5), times)}
    result = search(episodes)
    assert result.copies == [["one", "again"]]
    assert_found(result, episodes)
    assert search({name: episodes[name] for name in ("one", "again")}).items == []


def test_a_song_that_is_cut_short_once_stays_one_item():
    song = played(52, 30)
    episodes = {str(n): episode(n, 4, x, 4) for n, x in enumerate([song, song, song[: 20 * RATE]])}
    (found,) = search(episodes).items
    assert [round(x.end_seconds) for x in found.occurrences] == [34, 34, 24]


def test_the_route_bounds_its_files_and_tells_alike_names_apart(sqlite_settings):
    files = [("file", ("=e.wav", wav(audio))) for audio, _ in series().values()]
    with serving(sqlite_settings) as client:
        table = client.post("/v1/repeats", files=files, data={"format": "csv"}).text
        too_many = [("file", ("a", b"\0"))] * (MAX_UPLOADED_FILES + 1)
        assert_problem(client.post("/v1/repeats", files=too_many), 422, "invalid_input", "1 to 100")
        reply = client.post("/v1/repeats?min_seconds=0", files=files)
        assert_problem(reply, 422, "invalid_input", "min_seconds")
    names = {row["file"] for row in csv.DictReader(io.StringIO(table))}
    assert names == {"'=e.wav", "'=e.wav (2)", "'=e.wav (3)"}
    with pytest.raises(InvalidInputError):
        earmark.repeats([])


@pytest.fixture
def show(tmp_path):
    for season, (audio, _) in enumerate(series().values(), 1):
        (tmp_path / f"show/{season}").mkdir(parents=True)
        (tmp_path / f"show/{season}/e.wav").write_bytes(wav(audio))
    return tmp_path


def test_the_command_writes_for_players_and_overwrites_nothing(show):
    arguments = ["repeats", "show", "show/1/e.wav", "--edl", "show", "--chapters", "out"]
    env = {"EARMARK_DATA_DIR": str(show / "data")}
    result = json.loads(run_command([*arguments, "--save", "out", "--json"], show, env)[0])
    assert not (show / "data").exists()
    skips = np.loadtxt(show / "show/1/e.edl")
    assert skips == pytest.approx(np.array([[0, 6, 0], [12, 28, 0], [33, 36, 0]]), abs=0.6)
    chapters = chapters_in((show / "out/1/e.ffmetadata").read_bytes())
    assert [title.split()[0] for title, *_ in chapters] == [
        *("Repeat", "Programme", "Repeat", "Repeat", "Programme", "Repeat", "Programme")
    ]
    assert (chapters[0][1], chapters[-1][2]) == (0, result["files"][0]["duration_seconds"])
    assert soundfile.info(show / "out/repeat-1.wav").duration == pytest.approx(6, abs=0.6)
    assert lag_of(show / "out/repeat-1.wav", item("intro")) == pytest.approx((0, 1), abs=0.5)

    (show / "show/2/e.edl").write_text("1 2 0\n")
    table, complaints = run_command(arguments, show, env, status=2)
    assert table.split()[:4] == ["Repeat", "Start", "Length", "File"]
    assert complaints == "Not written: show/2/e.edl: File exists.\n"
    assert (show / "show/2/e.edl").read_text() == "1 2 0\n"
    run_command(["repeats", "show/1/e.wav"], show, env, status=1)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("mplayer"), reason="MPlayer is not installed.")
def test_mplayer_skips_by_the_edl(show):
    run_command(["repeats", "show", "--edl", "out"], show, {})
    (show / "e.mkv").write_bytes(film([series()["one"][0]], "matroska"))
    command = "mplayer -noconfig all -vo null -ao pcm:fast:file=heard.wav -edl out/1/e.edl e.mkv"
    said = subprocess.run(command.split(), cwd=show, capture_output=True, timeout=60, check=True)
    assert b"EDL line" not in said.stdout + said.stderr
    assert soundfile.info(show / "heard.wav").duration == pytest.approx(15, abs=3)
