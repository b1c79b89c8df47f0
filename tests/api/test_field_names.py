"""A mistyped name must not pass for a filter that was left out."""

import pytest

from earmark.errors import InvalidInputError
from earmark.support.near_misses import unknown_names
from tests.helpers.servers import assert_problem, operations, serving, socket_status
from tests.helpers.sounds import music, wav

KNOWN = ["metadata", "from", "to", "q", "song_id", "stream_id", "rate", "limit"]


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("metdata", "metadata"),
        ("metadata[client]", "metadata"),
        ("form", "from"),
        ("Q", "q"),
        ("songId", "song_id"),
        ("song_ids", "song_id"),
        ("stream", "stream_id"),
    ],
)
def test_a_near_miss_says_what_was_meant(name, meant):
    with pytest.raises(InvalidInputError, match=f"Did you mean {meant}\\?"):
        unknown_names([name], KNOWN)


def test_other_names_are_only_unknown():
    others = ["_", "t", "v", "date", "token", "utm_source", ""]
    assert unknown_names([*others, "q"], KNOWN) == others
    with pytest.raises(InvalidInputError, match="Over 50"):
        unknown_names(map(str, range(51)), KNOWN)


def test_every_route_refuses_a_near_miss_of_each_of_its_names(sqlite_settings):
    with serving(sqlite_settings) as client:
        tried = 0
        for (method, path), operation in operations(client).items():
            content = operation.get("requestBody", {}).get("content", {})
            form = content.get("multipart/form-data", {}).get("schema", {}).get("properties", {})
            query = [
                each["name"] for each in operation.get("parameters", ()) if each["in"] == "query"
            ]
            address = path.format(id=1, kind="mel", format="csv", name="default")
            for name in {*query, *form, "collection"}:
                reply = client.request(method, address, params={name.upper(): "1"})
                assert_problem(reply, 422, "invalid_input", f"Did you mean {name}?")
                tried += 1
        assert tried > 250
        for reply in (
            client.post("/v1/identify", files={"file": b"x"}, data={"min_confidense": "1"}),
            client.post("/v1/streams", json={"url": "https://a.example", "keepdays": 1}),
            client.get("/v1/reports/statement?metdata=client=Acme"),
        ):
            assert_problem(reply, 422, "invalid_input", "Did you mean")
        assert socket_status(client, "chanels=2") == 422


def test_other_unknown_fields_get_a_warning(sqlite_settings):
    with serving(sqlite_settings) as client:
        reply = client.get("/v1/plays", params={"app\r\né": "1", "start": "2025-01-01"})
        assert reply.status_code == 200
        assert reply.headers["x-earmark-warning"].endswith("ignored: app%0D%0A%C3%A9.")
        reply = client.post("/v1/identify", files={"file": wav(music(1, 2))}, data={"app": "1"})
        assert (reply.status_code, "app" in reply.headers["x-earmark-warning"]) == (200, True)
        assert "x-earmark-warning" not in client.get("/v1/plays?limit=1").headers


def test_the_library_does_the_same(sqlite_catalog):
    clip = wav(music(1, 2))
    for mistyped in (
        lambda: sqlite_catalog.airplay.statement(metdata="client=Acme"),
        lambda: sqlite_catalog.scan(clip, streamid=1),
        lambda: sqlite_catalog.add(clip, titel="Tram"),
    ):
        with pytest.raises(InvalidInputError, match="Did you mean"):
            mistyped()
    with pytest.warns(UserWarning, match="no option app"):
        sqlite_catalog.scan(clip, app=1, max_change=0)
