"""Nothing of one collection shows in another, by any route in the OpenAPI document."""

import json

import numpy as np
import pytest

from tests.helpers.servers import (
    ADMIN_KEY,
    READ_KEY,
    assert_problem,
    bearer,
    listening,
    new_key,
    operations,
    socket_status,
)
from tests.helpers.sounds import music, wav

OURS, THEIRS = wav(music(1, 4)), wav(music(2, 4))
PERIOD = {"from": "2020-01-01", "to": "2020-01-03"}
BOTH = wav(np.r_[music(1, 4), music(2, 4)])
LONG = wav(np.r_[music(1, 4), music(2, 26)])


def ask(client, method, path, operation, song_id, headers, **fields):
    """The route, with audio that both collections have a part of."""
    path = path.format(id=song_id, kind="match", format="csv", name="theirs")
    content = operation.get("requestBody", {}).get("content", {})
    if form := content.get("multipart/form-data"):
        files = dict.fromkeys(form["schema"]["required"], LONG if "covers" in path else BOTH)
        return client.request(method, path, files=files, data=fields, headers=headers)
    needs_url = content and method == "POST" and path in ("/v1/streams", "/v1/webhooks")
    body = ({"url": "https://radio.example"} if needs_url else {}) if content else None
    return client.request(method, path, json=body, params=PERIOD | fields, headers=headers)


def heard(client, headers, query=""):
    with listening(client, query, additional_headers=headers) as socket:
        socket.send(BOTH)
        socket.send("end")
        return [json.loads(message) for message in socket]


def changes_nothing(method, path):
    return method == "GET" or not path.startswith(
        ("/v1/songs", "/v1/files", "/v1/streams", "/v1/webhooks")
    )


@pytest.mark.slow
def test_every_answer_is_the_same_with_a_neighbour_as_without(admin):
    def answers(song_ids):
        replies = {
            (route, song_id): ask(admin, *route, operation, song_id, key)
            for route, operation in routes.items()
            for song_id in (song_ids if "{id}" in route[1] else song_ids[:1])
            if changes_nothing(*route) or (song_id != ours and "{id}" in route[1])
        }
        found = {name: (x.status_code, x.content) for name, x in replies.items()}
        return found | {"socket": heard(admin, key)}

    routes, key = operations(admin), new_key(admin, "ours")["headers"]
    ours = admin.post("/v1/songs?external_id=1", content=OURS, headers=key).json()["id"]
    theirs = ours + 1_000_000
    admin.post("/v1/check?repair=true", headers=key)
    alone = answers([ours, theirs, 1])

    their_key = new_key(admin, "theirs")["headers"]
    for number, (audio, headers) in enumerate([(THEIRS, their_key), (OURS, their_key), (BOTH, {})]):
        admin.post(f"/v1/songs?external_id={number}", content=audio, headers=headers)
    for route in "/v1/streams", "/v1/webhooks":
        admin.post(route, json={"url": "https://theirs.example"}, headers=their_key)
    logged = {"stream_id": 1, "started_at": "2020-01-02"}
    admin.post("/v1/scan", content=BOTH, params=logged, headers=their_key).raise_for_status()
    before = admin.get("/v1/export", headers=their_key).content
    assert admin.get(f"/v1/songs/{theirs}", headers=their_key).is_success

    assert answers([ours, theirs, 1]) == alone
    assert {event["event"] for event in alone["socket"]} == {"match", "end"}
    assert {reply[0] for name, reply in alone.items() if name != "socket"} <= {
        200,
        204,
        403,
        404,
        426,
    }
    added = admin.post("/v1/songs?external_id=0", content=THEIRS, headers=key)
    assert (added.status_code, added.json()["id"]) == (201, ours + 1)
    assert admin.get("/v1/export", headers=their_key).content == before


@pytest.mark.parametrize("kind", ["stored", "environment"])
def test_a_key_cannot_name_another_collection_nor_learn_of_it(admin, kind):
    key = new_key(admin, "ours")["headers"] if kind == "stored" else bearer(READ_KEY)
    song = admin.post("/v1/songs", content=THEIRS, headers=new_key(admin, "theirs")["headers"])
    for route, operation in operations(admin).items():
        if route[1].startswith("/v1") and route[1] != "/v1/listen":
            there, nowhere = (
                ask(admin, *route, operation, song.json()["id"], key, collection=name)
                for name in ("theirs", "nobodys")
            )
            assert (there.status_code, there.content) == (403, nowhere.content), route
    edit = {"title": "Taken", "collection": "theirs"}
    assert admin.patch(song.headers["location"], json=edit, headers=key).status_code == 403
    assert socket_status(admin, "collection=theirs", additional_headers=key) == 403


def test_every_route_takes_the_collection_from_an_administrator(admin):
    admin.post("/v1/collections", json={"name": "theirs"})
    song = admin.post("/v1/songs", files={"file": THEIRS}, data={"collection": "theirs"})
    assert admin.get(song.headers["location"]).json() == song.json()
    for route, operation in operations(admin).items():
        if route[1].startswith("/v1") and not route[1].startswith(("/v1/coll", "/v1/listen")):
            reply = ask(admin, *route, operation, 1, {}, collection="nobodys")
            assert_problem(reply, 404, "collection_not_found", "nobodys")
            assert "collection" in json.dumps(operation) or "/v1/keys" in route[1]
    assert heard(admin, bearer(ADMIN_KEY), "collection=theirs")[0]["event"] == "match"
    assert heard(admin, bearer(ADMIN_KEY)) == []
    assert socket_status(admin, "collection=nobodys", additional_headers=bearer(ADMIN_KEY)) == 404


def test_a_name_that_is_empty_or_in_doubt_is_refused(admin):
    admin.post("/v1/collections", json={"name": "a"})
    for reply in (
        admin.get("/v1/songs?collection="),
        admin.post("/v1/songs?collection=", content=OURS),
        admin.post("/v1/songs?collection=a", files={"file": OURS}, data={"collection": "default"}),
        admin.post("/v1/keys?collection=a", json={"collection": "default"}),
    ):
        assert_problem(reply, 422, "invalid_input", "collection")
