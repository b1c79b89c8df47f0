"""A full disk is stood in for by a limit on the size of a process's files."""

import resource
import subprocess
from functools import partial

import pytest

from earmark.support.whole_files import written_whole
from tests.helpers.kept import aired
from tests.helpers.servers import EARMARK, environment
from tests.helpers.sounds import music, wav


def write(path, error=None, **options):
    with written_whole(path, **options) as file:
        file.write(b"new")
        if error:
            raise error


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    (path := tmp_path / ("n" * 255)).write_bytes(b"old")
    with pytest.raises(OSError, match="No space") as raised:
        write(path, OSError(28, "No space"))
    assert raised.value.filename == str(path)
    with pytest.raises(FileExistsError):
        write(path, replaces=False)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]


def test_a_link_stays_a_link_and_a_private_file_private(tmp_path):
    (path := tmp_path / "file").touch(0o600)
    (link := tmp_path / "link").symlink_to(path)
    write(link)
    assert (link.is_symlink(), path.read_bytes()) == (True, b"new")
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.slow
def test_commands_leave_nothing_on_a_full_disk(sqlite_catalog, sqlite_settings, tmp_path):
    aired(sqlite_catalog)
    for number in 2, 3:
        (tmp_path / f"{number}.wav").write_bytes(wav([*music(number, 6), *music(1, 40)[: 10**6]]))
    (out := tmp_path / "out").mkdir()
    for arguments in (
        ["audio", "1", "--margin-seconds", "60", "--output", "out/play.wav"],
        ["repeats", "2.wav", "3.wav", "--save", "out"],
    ):
        run = partial(
            subprocess.run,
            [*EARMARK, *arguments],
            cwd=tmp_path,
            env=environment(sqlite_settings),
            capture_output=True,
            timeout=300,
        )
        assert run().returncode == 0  # This also compiles, which needs room.
        (written,) = out.iterdir()
        limit = written.stat().st_size - 1
        written.unlink()
        done = run(preexec_fn=partial(resource.setrlimit, resource.RLIMIT_FSIZE, (limit, limit)))
        assert (done.returncode, b"too large" in done.stderr) == (2, True), done.stderr
        assert list(out.iterdir()) == []
