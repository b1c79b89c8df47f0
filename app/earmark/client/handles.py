"""A server's collections, keys and files, with the methods of a catalogue's."""

from dataclasses import replace
from typing import Any, Unpack

from earmark.audio.source import AudioSource, open_source
from earmark.client.connection import Connection
from earmark.models.base import DEFAULT_PAGE_SIZE
from earmark.models.collections import (
    Collection,
    CollectionChanges,
    CollectionFields,
    CollectionPage,
    NewCollection,
    checked_name,
)
from earmark.models.files import FilePage, Visit, VisitReport, checked_file_id
from earmark.models.keys import (
    GRACE_SECONDS,
    ApiKey,
    ApiKeyPage,
    KeyChangeFields,
    KeyChanges,
    KeyDetails,
    KeyFields,
    NewApiKey,
    Rotation,
)


class Collections:
    def __init__(self, server: Connection) -> None:
        self._server = server

    def add(self, name: str, *, max_songs: int | None = None) -> Collection:
        body = dict(NewCollection.of(name=name, max_songs=max_songs))
        return self._server.ask(Collection, "POST", "/v1/collections", json=body)

    def get(self, name: str) -> Collection:
        return self._server.get(Collection, _path(name))

    def list(self, *, limit: int = DEFAULT_PAGE_SIZE, cursor: str | None = None) -> CollectionPage:
        return self._server.get(CollectionPage, "/v1/collections", limit=limit, cursor=cursor)

    def update(self, name: str, /, **fields: Unpack[CollectionFields]) -> Collection:
        body = CollectionChanges.checked(fields).model_dump(exclude_unset=True)
        return self._server.ask(Collection, "PATCH", _path(name), json=body)

    def remove(self, name: str) -> None:
        self._server.send("DELETE", _path(name))


class Keys:
    def __init__(self, server: Connection) -> None:
        self._server = server

    def add(self, **fields: Unpack[KeyFields]) -> NewApiKey:
        body = KeyDetails.checked(fields).model_dump(mode="json")
        return self._server.ask(NewApiKey, "POST", "/v1/keys", json=body)

    def list(
        self,
        *,
        collection: str | None = None,
        revoked: bool = False,
        limit: int = DEFAULT_PAGE_SIZE,
        cursor: str | None = None,
    ) -> ApiKeyPage:
        server = replace(self._server, collection=collection)
        return server.get(ApiKeyPage, "/v1/keys", revoked=revoked, limit=limit, cursor=cursor)

    def update(self, key_id: int, **fields: Unpack[KeyChangeFields]) -> ApiKey:
        body = KeyChanges.checked(fields).model_dump(mode="json", exclude_unset=True)
        return self._server.ask(ApiKey, "PATCH", f"/v1/keys/{key_id:d}", json=body)

    def rotate(self, key_id: int, *, grace_seconds: float = GRACE_SECONDS) -> NewApiKey:
        body = dict(Rotation.of(grace_seconds=grace_seconds))
        return self._server.ask(NewApiKey, "POST", f"/v1/keys/{key_id:d}/rotate", json=body)

    def revoke(self, key_id: int) -> None:
        self._server.send("DELETE", f"/v1/keys/{key_id:d}")


class Files:
    def __init__(self, server: Connection) -> None:
        self._server = server

    def add(self, audio: AudioSource, **visit: Any) -> VisitReport:
        form = {"visit": Visit.checked(visit).model_dump_json()}
        with open_source(audio) as data:
            files = [("file", None, data)]
            return self._server.ask(VisitReport, "POST", "/v1/files", form=form, files=files)

    def list(
        self,
        *,
        song_id: int | None = None,
        limit: int = DEFAULT_PAGE_SIZE,
        cursor: str | None = None,
    ) -> FilePage:
        return self._server.get(FilePage, "/v1/files", song_id=song_id, limit=limit, cursor=cursor)

    def forget(self, file_id: str) -> None:
        self._server.send("DELETE", f"/v1/files/{checked_file_id(file_id)}")


def _path(name: str) -> str:
    return f"/v1/collections/{checked_name(name)}"
