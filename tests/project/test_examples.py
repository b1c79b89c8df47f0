"""The README's quick start and the manual's examples, run as they are written."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.helpers.checkout import ROOT, example
from tests.helpers.servers import client_for, environment, free_port, serving, wait_for
from tests.helpers.sounds import cut, encode, mp3, music

needs_curl = pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed.")


def run(command, folder, env):
    env = env | {"no_proxy": "*"}
    return subprocess.check_output(command, cwd=folder, env=env, text=True)


@pytest.mark.slow
@needs_curl
def test_the_quick_start(sqlite_settings, tmp_path):
    # A checkout whose environment is this one, so that nothing is installed.
    for name in "Makefile", "pyproject.toml", "constraints.txt":
        shutil.copy2(ROOT / name, tmp_path)
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv/bin").symlink_to(Path(sys.executable).parent)
    (tmp_path / ".venv/.run").touch()
    port = free_port()
    env = environment(sqlite_settings) | {"PORT": str(port), "MAKEFLAGS": ""}
    start = shlex.split(example("README.md", "sh", port).splitlines()[0], comments=True)
    server = subprocess.Popen(start, cwd=tmp_path, env=env, start_new_session=True)

    def page():
        assert server.poll() is None
        try:
            return client.get("/").text
        except httpx.TransportError:
            return None

    try:
        with client_for(port) as client:
            assert "<title>Earmark" in wait_for(page)
        out = run(["sh", "-ec", example("README.md", "sh", port, 1)], tmp_path, env)
    finally:
        os.killpg(server.pid, signal.SIGTERM)
        server.wait()
    found = re.search(r'"match":.*"title":"Night Tram".*"offset_seconds":([\d.]+)', out)
    assert float(found[1]) == pytest.approx(12, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "language"),
    [
        pytest.param("docs/http.md", "sh", marks=needs_curl),
        ("docs/http.md", "python"),
        ("docs/library.md", "python"),
        ("docs/collections.md", "python"),
    ],
)
def test_the_two_main_calls(sqlite_settings, tmp_path, page, language):
    (tmp_path / "song.mp3").write_bytes(mp3(music(1)))
    (tmp_path / "clip.m4a").write_bytes(encode(cut(music(1), 7.5, 4), "ipod", "aac"))
    with serving(sqlite_settings) as client:
        code = example(page, language, client.base_url.port)
        program = "sh" if language == "sh" else sys.executable
        out = run([program, "-c", code], tmp_path, environment(sqlite_settings))
    assert re.search(r'^song 7\.[45]|"title":"song".*"offset_seconds":7\.[45]', out)
