import csv
import io
import json

import pytest

from earmark.settings import Settings
from tests.helpers.servers import assert_problem, serving
from tests.helpers.sounds import cut, music, silence, wav

SONG = wav(music(1))
CLIP = wav(cut(music(1), 6, 4))


def add(client, data=SONG, name="song.wav", **fields):
    return client.post("/v1/songs", files={"file": (name, data)}, data=fields)


def test_a_song_from_upload_to_removal(client):
    created = add(client, name="C:\\music\\夜曲.mp3", artist="Ünï", metadata='{"year": 2024}')
    song, url = created.json(), created.headers["location"]
    assert created.status_code == 201
    assert (song["title"], song["artist"], song["metadata"]) == ("夜曲", "Ünï", {"year": 2024})
    again = add(client)
    assert (again.status_code, again.json()) == (200, song)
    assert client.get(url).json() == song
    assert client.get("/v1/songs?q=uni").json() == {"items": [song], "next_cursor": None}
    assert client.get("/v1/stats").json()["hash_count"] == song["hash_count"]

    result = client.post("/v1/identify", files={"file": CLIP}).json()
    assert result["match"]["song"] == song
    assert result["match"]["offset_seconds"] == pytest.approx(6, abs=0.02)

    changes = {"title": "New", "artist": None}
    assert client.patch(url, json=changes).json() == song | changes
    assert client.delete(url).status_code == 204
    assert_problem(client.get(url), 404, "song_not_found")
    assert client.post("/v1/identify", content=CLIP).json()["match"] is None


def test_audio_can_be_the_raw_body(client):
    fields = {"title": "a&b\0c", "external_id": "k", "metadata": '{"a": 1}'}
    as_curl_sends = {"content-type": "application/x-www-form-urlencoded"}
    song = client.post("/v1/songs", content=SONG, params=fields, headers=as_curl_sends).json()
    assert (song["title"], song["external_id"], song["metadata"]) == ("a&b c", "k", {"a": 1})
    chunked = client.post("/v1/identify?passes=1", content=iter([CLIP[:999], CLIP[999:]]))
    assert chunked.json()["match"]["song"] == song


def test_a_part_needs_no_file_name(client):
    for route, part in (("songs", (None, SONG)), ("identify", (None, wav(music(1, 70)), "a/b"))):
        assert client.post(f"/v1/{route}", files={"file": part}).is_success
    forgotten_at = client.post("/v1/songs", files={"file": (None, "song.mp3")})
    assert_problem(forgotten_at, 422, "invalid_input", "file=@song.mp3")


def test_fields_arrive_whole_or_not_at_all(client):
    too_long = {"file": SONG, "metadata": (None, "{}" + " " * 3_000_000 + "x", "application/json")}
    assert_problem(client.post("/v1/songs", files=too_long), 400, "bad_request", "too long")
    parts = {"file": ("A: b.wav", SONG), "metadata": ("m.json", '\ufeff{"a": "é"}'.encode())}
    latin_1 = {"content-type": "multipart/form-data; charset=ISO-8859-1; boundary=between-parts"}
    song = client.post("/v1/songs", files=parts, headers=latin_1).json()
    assert (song["title"], song["metadata"]) == ("A: b", {"a": "é"})


def test_stored_bytes_with_another_title_say_that_it_was_kept(client):
    song = add(client, title="Old", artist="Same").json()
    again = add(client, title="New", artist="Same")
    assert again.json() == song
    assert "the title of song 1 was not changed" in again.headers["x-earmark-warning"]
    assert "x-earmark-warning" not in add(client, title="Old").headers


def test_the_fingerprint_comes_as_json_or_csv(client):
    song = add(client, wav(music(1, 70))).json()
    url = f"/v1/songs/{song['id']}/fingerprint"
    rows = client.get(url).json()
    assert len(rows) == song["hash_count"] > 5000
    assert list(rows[0]) == ["f1", "f2", "t1", "dt", "song_id"]
    for reply in (client.get(url + "?format=csv"), client.get(url, headers={"accept": "text/csv"})):
        table = csv.DictReader(io.StringIO(reply.text))
        assert [{name: int(cell) for name, cell in row.items()} for row in table] == rows


def test_a_conflict_names_the_song(client):
    song = add(client, external_id="a").json()
    reply = add(client, CLIP, external_id="a")
    assert_problem(reply, 409, "song_conflict", f"song {song['id']}")
    assert reply.json()["song_id"] == song["id"]


def test_bad_audio_is_refused_and_nothing_is_stored(client):
    for route in ("/v1/songs", "/v1/identify"):
        assert_problem(client.post(route, content=b"<html>"), 415, "unreadable_audio", "web page")
        assert_problem(client.post(route), 422, "empty_audio")
        assert_problem(client.post(route, files={"audio": SONG}), 422, "invalid_input", "file")
        broken = {"content-type": "multipart/form-data; boundary=x"}
        assert_problem(client.post(route, content=SONG, headers=broken), 400, "bad_request")
    assert_problem(add(client, wav(silence(5))), 422, "unfindable_song", "silent")
    assert client.post("/v1/identify", content=wav(silence(5))).json()["reason"] == "silent"
    assert client.get("/v1/stats").json()["song_count"] == 0


def test_bad_requests_get_problem_documents(client):
    url = add(client).headers["location"]
    for reply, field in (
        (add(client, CLIP, metadata="{"), "metadata"),
        (add(client, CLIP, metadata="[1]"), "metadata"),
        (add(client, CLIP, metadata='{"a":' * 40 + "1" + "}" * 40), "deep"),
        (add(client, CLIP, metadata="[" * 100_000), "metadata"),
        (add(client, CLIP, titel="Typo"), "titel"),
        (client.get("/v1/songs?limit=0"), "limit"),
        (client.get("/v1/songs?cursor=x"), "cursor"),
        (client.get("/v1/songs/x"), "id"),
        (client.patch(url, json={"hash_count": 1}), "hash_count"),
        (client.post("/v1/identify?min_confidence=2", content=CLIP), "min_confidence"),
        (client.post("/v1/identify?min_confidence=nan", content=CLIP), "min_confidence"),
    ):
        assert_problem(reply, 422, "invalid_input", field)
    assert_problem(client.get(f"/v1/songs/{10**30}"), 404, "song_not_found")
    assert_problem(client.get("/v2"), 404, "not_found")
    assert_problem(client.put("/v1/songs"), 405, "method_not_allowed")


def test_health_and_readiness(client, sql):
    assert client.get("/readyz").status_code == 200
    sql("ALTER TABLE changes RENAME TO lost")
    assert_problem(client.get("/readyz"), 503, "storage_unavailable")
    assert client.get("/healthz").json() == {"status": "ok"}


def test_openapi_describes_uploads_and_has_examples(tmp_path):
    with serving(Settings(data_dir=tmp_path)) as client:
        document = client.get("/openapi.json").json()
        assert client.get("/docs").is_success
    upload = document["paths"]["/v1/songs"]["post"]["requestBody"]["content"]
    assert {"file", "title", "metadata"} < set(
        upload["multipart/form-data"]["schema"]["properties"]
    )
    song = document["components"]["schemas"]["Song"]["properties"]
    assert all(field["examples"] for field in song.values())
    assert "HTTPValidationError" not in json.dumps(document)
