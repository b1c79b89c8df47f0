"""Containers, proxies and other systems."""

import os
import re
import shutil
import subprocess
import sys

import pytest
import yaml
from websockets.sync.client import connect

from earmark import Catalog, EarmarkError, cli
from earmark.cli import serve
from earmark.errors import InvalidInputError
from earmark.settings import Settings, load_settings
from earmark.support.cores import usable_cores
from tests.helpers.checkout import ROOT
from tests.helpers.daemons import daemon, needs
from tests.helpers.servers import client_for, free_port, server_process
from tests.helpers.sounds import music, wav

# Every mount becomes read-only but for the folder $0, as under `docker run --read-only`.
READ_ONLY = """
mount --bind "$0" "$0"
for point in $(findmnt --list --noheadings --output TARGET); do
  case "$point" in "$0" | /dev/shm) continue; esac
  mount -o remount,bind,ro "$point" 2> /dev/null || true
done
cd / && exec "$@"
"""
UNSHARE = ["unshare", "--map-root-user", "--mount", "sh", "-ec", READ_ONLY]


def can_unshare():
    return shutil.which("unshare") and not subprocess.run([*UNSHARE, ROOT, "true"]).returncode


@pytest.mark.slow
@pytest.mark.skipif(not can_unshare(), reason="needs a mount namespace")
@pytest.mark.parametrize("named_in", ["environment", "argument"])
def test_only_the_data_folder_need_be_writable(tmp_path, named_in):
    code = f"""
import tempfile
from earmark import Catalog
from earmark.fingerprint.filters import mean_over_bins
import numpy
with Catalog.open(data_dir={str(tmp_path)!r}), tempfile.TemporaryFile():
    import librosa.filters, matplotlib
    print(matplotlib.get_cachedir(), mean_over_bins(numpy.ones((1, 1), "f"), 1).item())
"""
    env = {"PATH": os.environ["PATH"], "HOME": "/"}
    if named_in == "environment":
        env["EARMARK_DATA_DIR"] = str(tmp_path)
    done = subprocess.run(
        [*UNSHARE, tmp_path, sys.executable, "-c", code], env=env, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == (f"{tmp_path}/cache/matplotlib 1.0\n", "")
    assert list(tmp_path.rglob("*mean_over_bins*"))


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "9900000 100000"}, 16),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "max 100000"}, 1),
        ("4:cpu,cpuacct:/x", {"cpu/cpu.cfs_quota_us": "200", "cpu/cpu.cfs_period_us": "100"}, 2),
        ("1:cpu:/\n0::/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 16),
    ],
)
def test_cores_are_counted_within_affinity_and_quota(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr(os, "cpu_count", lambda: 256)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path) == cores


def test_a_setting_overrides_the_count_of_cores(tmp_path, monkeypatch):
    monkeypatch.setenv("EARMARK_CORES", "7")
    with Catalog.open(data_dir=tmp_path) as catalog:
        assert catalog.parallel_adds() == 7


def test_compose_passes_every_setting_on():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    variables = services["earmark"]["environment"]
    names = {f"EARMARK_{name.upper()}" for name in Settings.model_fields} - {"EARMARK_DATA_DIR"}
    assert {
        name for name, value in variables.items() if str(value).startswith(f"${{{name}:")
    } >= names
    assert not any("KEYS" in name for name in services["worker"]["environment"])


def test_windows_gets_one_line(monkeypatch, capsys):
    monkeypatch.setattr(cli, "show_logs", lambda: None)
    settings = Settings()
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(EarmarkError, match="WSL"):
        Catalog(settings)
    with pytest.raises(SystemExit, match="2"):
        cli.main()
    assert re.fullmatch("Error: .*WSL.*Docker.\n", capsys.readouterr().err)


def test_a_root_path_is_a_plain_path():
    paths = [load_settings(root_path=path).root_path for path in ("/", "a/b/", "//a")]
    assert paths == ["", "/a/b", "/a"]
    with pytest.raises(InvalidInputError, match="plain path"):
        load_settings(root_path="https://example.org/a")


@pytest.mark.slow
@needs("nginx")
def test_the_manuals_nginx_block(sqlite_settings):
    block = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.S)[1]
    port, song = free_port(), wav(music(1, 40))
    assert len(song) > 2**20  # All that nginx takes by default.
    folders = "".join(
        f"{x}_temp_path .;" for x in ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    )
    with server_process(sqlite_settings, "--root-path", "/earmark") as (_, direct):
        block = block.replace(":8000", f":{direct.base_url.port}")
        server = f"access_log off; {folders} server {{ listen 127.0.0.1:{port}; {block} }}"
        files = {"conf": f"daemon off; pid pid; events {{}} http {{ {server} }}"}
        command = "nginx", "-p", ".", "-e", "stderr", "-c", "conf"
        with daemon(port, files, *command), client_for(port) as client:
            added = client.post("/earmark/v1/songs", content=iter([song]))
            assert client.get(added.headers["location"]).json() == added.json()
            moved = client.get("/earmark/v1/songs/").headers["location"]
            assert moved == f"http://127.0.0.1:{port}/earmark/v1/songs"
            assert client.get("/earmark/openapi.json").json()["servers"] == [{"url": "/earmark"}]
            for page in ("", "docs", "static/icon.svg", "static/swagger/swagger-ui.css"):
                assert client.get(f"/earmark/{page}").is_success
            assert client.get("/earmark", follow_redirects=True).is_success
            ndjson = {"accept": "application/x-ndjson"}
            assert '"done"' in client.post("/earmark/v1/scan", content=song, headers=ndjson).text
            url, origin = f"ws://127.0.0.1:{port}/earmark/v1/listen", f"http://127.0.0.1:{port}"
            with connect(url, origin=origin, proxy=None) as socket:
                socket.send(song[:300_000])
                assert '"match"' in socket.recv(30)


def test_compose_fills_volumes_in_turn_and_waits_for_running_requests():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    server = services.pop("earmark")
    sharing = [
        each for each in services.values() if {*each.get("volumes", ())} & {*server["volumes"]}
    ]
    assert ["earmark" in each["depends_on"] for each in sharing] == [True]
    assert 60 * int(server["stop_grace_period"].removesuffix("m")) > serve._SHUTDOWN_SECONDS
