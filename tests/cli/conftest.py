import subprocess

import pytest

from earmark.settings import Settings
from tests.helpers.servers import EARMARK, environment


@pytest.fixture
def settings(tmp_path):
    return Settings(data_dir=tmp_path / "data")


@pytest.fixture
def earmark(settings, tmp_path):
    def run(*arguments, status=0, input=b"", **variables):
        env = environment(settings) | variables
        done = subprocess.run(
            [*EARMARK, *arguments], cwd=tmp_path, env=env, input=input, capture_output=True
        )
        assert done.returncode == status, done.stderr.decode()
        return done.stdout.decode(), done.stderr.decode()

    return run
