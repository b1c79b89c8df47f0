"""A server's collections, keys and files."""

from dataclasses import replace

from earmark.audio.source import AudioSource, open_source
from earmark.client.connection import Connection
from earmark.interface.collections import Collections
from earmark.interface.files import Files
from earmark.interface.keys import Keys
from earmark.models.collections import (
    Collection,
    CollectionChanges,
    CollectionPage,
    CollectionQuery,
    NewCollection,
)
from earmark.models.files import FilePage, FileQuery, Visit, VisitReport
from earmark.models.keys import (
    ApiKey,
    ApiKeyPage,
    KeyChanges,
    KeyDetails,
    KeyQuery,
    NewApiKey,
    Rotation,
)


class RemoteCollections(Collections):
    def __init__(self, server: Connection) -> None:
        self._server = server

    def _add(self, new: NewCollection) -> Collection:
        return self._server.ask(Collection, "POST", "/v1/collections", json=dict(new))

    def _get(self, name: str) -> Collection:
        return self._server.get(Collection, f"/v1/collections/{name}")

    def _list(self, query: CollectionQuery) -> CollectionPage:
        return self._server.get(CollectionPage, "/v1/collections", **dict(query))

    def _update(self, name: str, changes: CollectionChanges) -> Collection:
        body = changes.model_dump(exclude_unset=True)
        return self._server.ask(Collection, "PATCH", f"/v1/collections/{name}", json=body)

    def _remove(self, name: str) -> None:
        self._server.send("DELETE", f"/v1/collections/{name}")


class RemoteKeys(Keys):
    def __init__(self, server: Connection) -> None:
        self._server = server

    def _add(self, details: KeyDetails) -> NewApiKey:
        return self._server.ask(NewApiKey, "POST", "/v1/keys", json=details.model_dump(mode="json"))

    def _list(self, query: KeyQuery) -> ApiKeyPage:
        # On this route `collection` is a filter, so the client's own must not be sent.
        server = replace(self._server, collection=None)
        return server.get(ApiKeyPage, "/v1/keys", **dict(query))

    def _update(self, key_id: int, changes: KeyChanges) -> ApiKey:
        body = changes.model_dump(mode="json", exclude_unset=True)
        return self._server.ask(ApiKey, "PATCH", f"/v1/keys/{key_id:d}", json=body)

    def _rotate(self, key_id: int, rotation: Rotation) -> NewApiKey:
        path = f"/v1/keys/{key_id:d}/rotate"
        return self._server.ask(NewApiKey, "POST", path, json=dict(rotation))

    def _revoke(self, key_id: int) -> None:
        self._server.send("DELETE", f"/v1/keys/{key_id:d}")


class RemoteFiles(Files):
    def __init__(self, server: Connection) -> None:
        self._server = server

    def _add(self, audio: AudioSource, visit: Visit) -> VisitReport:
        form = {"visit": visit.model_dump_json()}
        with open_source(audio) as data:
            files = [("file", None, data)]
            return self._server.ask(VisitReport, "POST", "/v1/files", form=form, files=files)

    def _list(self, query: FileQuery) -> FilePage:
        return self._server.get(FilePage, "/v1/files", **dict(query))

    def _forget(self, file_id: str) -> None:
        self._server.send("DELETE", f"/v1/files/{file_id}")
