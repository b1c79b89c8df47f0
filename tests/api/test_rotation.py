import io
from datetime import UTC, datetime, timedelta

import pytest

from earmark import Catalog, Client
from earmark.errors import InvalidInputError, KeyNotFoundError
from tests.helpers.commands import run_command
from tests.helpers.servers import ADMIN_KEY, bearer, new_key


def test_a_key_is_changed_and_rotated(admin, tmp_path):
    def status(key):
        return admin.get("/v1/songs", headers=bearer(key)).status_code

    old = new_key(admin, "acme", "read", name="App", requests_per_minute=1)
    assert [status(old["key"]), status(old["key"])] == [200, 429]
    with Client(str(admin.base_url), ADMIN_KEY) as client:
        changed = client.keys.update(old["id"], requests_per_minute=600, expires_at="2099-01-01")
        assert (changed.name, changed.expires_at.year, status(old["key"])) == ("App", 2099, 200)
        new = client.keys.rotate(old["id"], grace_seconds=3600)
        rights = {"name", "collection", "access", "requests_per_minute", "expires_at"}
        assert new.model_dump(include=rights) == changed.model_dump(include=rights)
        grace = client.keys.list().items[0].expires_at - datetime.now(UTC)
        assert timedelta(minutes=55) < grace < timedelta(hours=1)
        assert (status(old["key"]), status(new.key)) == (200, 200)
        with pytest.raises(InvalidInputError, match=f"successor, key {new.id}"):
            client.keys.rotate(old["id"])
        with pytest.raises(InvalidInputError, match="must be a date"):
            client.keys.update(new.id, expires_at="2030")

        env = {"EARMARK_SERVER": str(admin.base_url), "EARMARK_KEY": ADMIN_KEY}
        run_command(["keys", "edit", new.id, "--no-limit", "--no-expiry"], tmp_path, env)
        third = run_command(["keys", "rotate", new.id, "--grace-seconds", "0"], tmp_path, env)[0]
        assert (status(new.key), status(third.strip())) == (401, 200)
        last = client.keys.list().items[-1]
        assert (last.requests_per_minute, last.expires_at) == (None, None)
        client.keys.revoke(old["id"])
        for ended in old["id"], new.id:
            with pytest.raises(InvalidInputError):
                client.keys.rotate(ended)
        with pytest.raises(KeyNotFoundError):
            client.keys.update(99)


def test_an_import_keeps_what_became_of_a_key(sqlite_catalog, tmp_path):
    def exported():
        sqlite_catalog.export_to(file := io.BytesIO(), all_collections=True)
        return file

    rotated, revoked = sqlite_catalog.keys.add(), sqlite_catalog.keys.add()
    older = exported()
    sqlite_catalog.keys.rotate(rotated.id)
    sqlite_catalog.keys.revoke(revoked.id)
    for number, files in enumerate([[exported()], [older, exported(), older]]):
        with Catalog.open(data_dir=tmp_path / str(number)) as other:
            for file in files:
                other.import_from(file, all_collections=True)
            assert other.keys.list(revoked=True) == sqlite_catalog.keys.list(revoked=True)
            with pytest.raises(InvalidInputError, match="rotated already"):
                other.keys.rotate(rotated.id)
