import json
import subprocess

import psutil
import pytest

from tests.helpers.servers import EARMARK, environment, wait_for
from tests.helpers.sounds import cut, music, wav

pytestmark = pytest.mark.slow


@pytest.fixture
def start(earmark, settings, tmp_path):
    (tmp_path / "song.wav").write_bytes(wav(music(1)))
    earmark("add", "song.wav")
    (tmp_path / "clips").mkdir()
    for number in range(120):
        audio = wav(cut(music(1 + number % 2), number / 10, 3)) if number % 50 else b"no audio"
        (tmp_path / f"clips/{number:03}.wav").write_bytes(audio)

    def start(cores, *flags):
        command = [*EARMARK, "identify", "clips", "--json", *flags]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return psutil.Popen(command, cwd=tmp_path, env=environment(settings, cores=cores), **pipes)

    return start


def test_processes_give_the_answers_of_one(start):
    alone, together = (start(cores).communicate(timeout=200) for cores in (1, 2))
    assert together[0] == alone[0]
    assert sum(bool(json.loads(line)["match"]) for line in together[0].splitlines()) == 57
    assert together[1].endswith("57 named, 60 with no match, 3 failed.\n")
    _, complaint = start(2, "--collection", "nobodys").communicate(timeout=200)
    assert complaint.startswith("Error: ")
    assert "nobodys" in complaint


def test_they_end_with_the_command(start):
    with start(2) as command:
        helpers = wait_for(lambda: len(command.children()) == 2 and command.children())
        command.kill()
        command.communicate(timeout=60)  # Its pipes stay open for as long as any of them runs.
    assert len(helpers) == 2
