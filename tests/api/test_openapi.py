"""The OpenAPI document, in the hands of the tools that read it."""

import io
import json
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.helpers.browser import browsing, file, needs_chromium
from tests.helpers.servers import ADMIN_KEY, bearer, operations, serving
from tests.helpers.sounds import music, wav

SONG = wav(music(1, 6))


@pytest.fixture
def admin(sqlite_settings):
    with serving(sqlite_settings, api_keys=ADMIN_KEY) as client:
        client.headers.update(bearer(ADMIN_KEY))
        yield client


def form_of(operation):
    content = operation.get("requestBody", {}).get("content", {})
    return content.get("multipart/form-data", {}).get("schema")


def test_each_thing_stands_once(admin):
    document = admin.get("/openapi.json").json()
    assert json.dumps(document).count('"title": "Problem"') == 1
    for operation in operations(admin).values():
        names = [parameter["name"] for parameter in operation.get("parameters", ())]
        names += (form_of(operation) or {}).get("properties", ())
        assert len(names) == len(set(names))
    socket = document["paths"]["/v1/listen"]["get"]
    assert {"format", "rate", "collection"} < {each["name"] for each in socket["parameters"]}
    assert "schemas/MatchEvent" in json.dumps(socket["responses"]["101"])


def test_the_query_takes_every_field_of_a_form(admin):
    for (method, path), operation in operations(admin).items():
        if form := form_of(operation):
            url = path.format(id=1, kind="match", format="csv")
            files = dict.fromkeys(form["required"], SONG)
            for name in form["properties"].keys() - files:
                reply = admin.request(method, url, files=files, params={name: "?" * 1001})
                assert (reply.status_code, reply.json()["detail"].split(":")[0]) == (422, name)


@pytest.mark.slow
def test_a_generated_client_does_the_main_jobs(admin, tmp_path, monkeypatch):
    (tmp_path / "openapi.json").write_bytes(admin.get("/openapi.json").content)
    tools = Path(sys.executable).parent
    done = subprocess.run(
        [
            tools / "openapi-python-client",
            "generate",
            "--path",
            "openapi.json",
            "--fail-on-warning",
        ],
        cwd=tmp_path,
        env=os.environ | {"PATH": f"{tools}:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert (done.returncode, "Warning" in done.stdout + done.stderr) == (0, False), done.stderr
    monkeypatch.syspath_prepend(tmp_path / "earmark-client")
    models, types = (import_module(f"earmark_client.{name}") for name in ("models", "types"))
    client = import_module("earmark_client").AuthenticatedClient(str(admin.base_url), ADMIN_KEY)

    def call(name, *arguments, **options):
        return import_module(f"earmark_client.api.{name}").sync(
            *arguments, client=client, **options
        )

    def upload(name, *arguments, **fields):
        form = getattr(models, name.split(".")[1].title().replace("_", "") + "FilesBody")
        body = form(file=types.File(io.BytesIO(SONG)), collection="a", **fields)
        return call(name, *arguments, body=body)

    with client:
        call("collections.add_collection", body=models.NewCollection(name="a"))
        assert call("keys.add_key", body=models.KeyDetails(collection="a")).key.startswith("emk_")
        song = upload("songs.add_song", title="曲", metadata='{"a": 1}')
        assert (song.title, song.metadata["a"]) == ("曲", 1)
        assert upload("recognition.identify", passes=1).match.song == song
        assert upload("recognition.scan").segments[0].song == song
        assert "曲" in upload("recognition.scan_as_text", models.ScanAsTextFormat.CSV)
        picture = upload("analysis.plot", models.PlotKind.MATCH)
        assert picture.payload.read(4) == b"\x89PNG"
        assert upload("analysis.find_notes_as_midi").payload.read(4) == b"MThd"
        rows = call("songs.get_fingerprint", song.id, collection="a")
        table = call("songs.get_fingerprint_as_csv", song.id, collection="a")
        assert (len(rows), rows[0].song_id) == (len(table.splitlines()) - 1, song.id)
        assert call("songs.get_song", song.id).code == "song_not_found"


@pytest.mark.slow
@needs_chromium
def test_the_forms_in_the_docs_work_with_their_defaults(admin):
    def try_out(operation, audio=None):
        block = page.locator(f"[id$='-{operation}']")
        if not block.get_by_role("button", name="Execute").count():
            block.locator(".opblock-summary-control").click()
            block.get_by_role("button", name="Try it out").click()
        if audio:
            block.locator("input[type=file]").set_input_files(file("song.wav", audio))
        with page.expect_response("**/v1/**") as reply:
            block.get_by_role("button", name="Execute").click()
        expect(block.locator(".live-responses-table")).to_be_visible()
        assert reply.value.ok, (operation, reply.value.text())
        return reply.value

    with browsing(admin.base_url.join("/docs")) as page:
        page.get_by_role("button", name="Authorize", exact=True).click()
        page.locator(".modal-ux input").fill(ADMIN_KEY)
        page.locator(".modal-ux .authorize").click()
        page.locator(".modal-ux .btn-done").click()
        for audio in SONG, wav(music(2, 3)):
            song = try_out("add_song", audio).json()
            assert [song[x] for x in ("title", "external_id", "metadata")] == ["song", None, {}]
        for operation in "identify", "scan", "analyze", "find_notes", "plot", "replace_audio":
            try_out(operation, SONG)
        for operation in (
            "list_songs",
            "update_song",
            "add_collection",
            "update_collection",
            "add_key",
        ):
            try_out(operation)
