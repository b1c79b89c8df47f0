import pytest
from typer.testing import CliRunner

from earmark import Client
from earmark.cli import app
from earmark.errors import EarmarkError
from tests.helpers.servers import ADMIN_KEY


@pytest.fixture
def music_folder(tmp_path):
    (folder := tmp_path / "music").mkdir()
    return folder


@pytest.fixture
def catalog(sqlite_catalog):
    return sqlite_catalog


@pytest.fixture
def earmark(catalog, tmp_path, monkeypatch):
    """Commands on `catalog`, in this process, as starting one takes seconds."""

    def run(*arguments, status=0, input=None):
        done = CliRunner().invoke(app, list(map(str, arguments)), input=input)
        if isinstance(done.exception, EarmarkError):
            assert status == 2, done.exception
            return done.output + str(done.exception)
        if not isinstance(done.exception, SystemExit | None):
            raise done.exception
        assert done.exit_code == status, done.output
        return done.output

    monkeypatch.chdir(tmp_path)
    if isinstance(catalog, Client):
        monkeypatch.setenv("EARMARK_SERVER", str(catalog._server.http.base_url))
        monkeypatch.setenv("EARMARK_KEY", ADMIN_KEY)
    else:
        monkeypatch.setenv("EARMARK_DATA_DIR", str(catalog._runtime.settings.data_dir))
        monkeypatch.setenv("EARMARK_DATABASE_URL", catalog._runtime.settings.database_url or "")
    return run
