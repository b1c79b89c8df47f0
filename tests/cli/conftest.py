import pytest

from earmark.settings import Settings
from tests.helpers.commands import run_command
from tests.helpers.servers import environment


@pytest.fixture
def settings(tmp_path):
    return Settings(data_dir=tmp_path / "data")


@pytest.fixture
def earmark(settings, tmp_path):
    def run(*arguments, status=0, input=b"", **variables):
        return run_command(
            arguments, tmp_path, environment(settings) | variables, status=status, input=input
        )

    return run
