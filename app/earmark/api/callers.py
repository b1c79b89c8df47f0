"""Who is calling: what a key may do, and in which collection."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, Flag, auto
from typing import NamedTuple, TypeVar

from starlette.requests import HTTPConnection
from starlette.routing import BaseRoute

from earmark.catalog import Catalog
from earmark.catalog.keys import LiveKey, valid_key
from earmark.errors import ForbiddenError, InvalidInputError, ReadOnlyKeyError
from earmark.models.collections import DEFAULT_COLLECTION, checked_name

Endpoint = TypeVar("Endpoint", bound=Callable[..., object])


class Access(Flag):
    """A kind of right. A route needs one, and a key has several."""

    PUBLIC = 0
    IDENTIFY = auto()
    READ = auto()
    WRITE = auto()
    METRICS = auto()
    ADMIN = auto()


STORED_KEYS = {
    "identify": Access.IDENTIFY,
    "read": Access.IDENTIFY | Access.READ,
    "write": Access.IDENTIFY | Access.READ | Access.WRITE,
}
ENVIRONMENT_READ = STORED_KEYS["read"] | Access.METRICS
EVERYTHING = ~Access.PUBLIC


class Work(Enum):
    """A kind of work. Each but `QUICK` has a lane, so that too much of one holds up no other."""

    QUICK = auto()
    """A few rows of the database are read or written."""
    CLIP = auto()
    BULK = auto()
    """Whole songs, recordings or collections are worked through."""
    REPORT = auto()
    """Many rows of the database are read."""
    PLAYBACK = auto()
    """Kept audio is decoded for a listener."""
    SOCKET = auto()


class Needs(NamedTuple):
    access: Access
    work: Work


def needs(access: Access, work: Work) -> Callable[[Endpoint], Endpoint]:
    """Mark the right that a route needs, and its lane. The server does not start without that."""

    def declare(endpoint: Endpoint) -> Endpoint:
        vars(endpoint)["needs"] = Needs(access, work)
        return endpoint

    return declare


def needs_of(route: BaseRoute) -> Needs:
    endpoint = getattr(route, "endpoint", None) or getattr(route, "app", None)
    if not isinstance(declared := getattr(endpoint, "needs", None), Needs):
        raise TypeError(f"{route!r} does not say what access it needs. Give it @needs(...).")
    return declared


@dataclass(frozen=True)
class Caller:
    access: Access
    key_id: int | str | None = None
    """A stored key's id, or a key's place in the environment. None without a key."""
    stored: LiveKey | None = None

    @property
    def collection(self) -> str:
        return self.stored.record.collection if self.stored else DEFAULT_COLLECTION

    def require(self, needed: Access) -> None:
        if needed in self.access:
            return
        if needed in (Access.ADMIN, Access.METRICS):
            raise ForbiddenError("Only a key that is in the server's EARMARK_API_KEYS may do this.")
        if Access.READ in self.access:
            raise ReadOnlyKeyError("This key cannot change the catalogue. Use a full key.")
        raise ForbiddenError("This key can only identify and listen.")


def caller_of(connection: HTTPConnection) -> Caller:
    caller: Caller = connection.state.caller
    return caller


def catalog_for(connection: HTTPConnection, name: str | None = None) -> Catalog:
    """Return the collection that is named here or in the query, or else the caller's own."""
    caller, state = caller_of(connection), connection.app.state
    # An empty name is refused, lest an app's unset variable mix its customers in `default`.
    given = {*connection.query_params.getlist("collection"), *([] if name is None else [name])}
    if len(given) > 1:
        raise InvalidInputError("collection: Is given twice, with different values.")
    name = checked_name(given.pop()) if given else caller.collection
    if name != caller.collection and Access.ADMIN not in caller.access:
        # The reply does not reveal whether there is such a collection.
        raise ForbiddenError(f"This key reaches only the collection {caller.collection!r}.")
    shows_secrets = Access.WRITE in caller.access
    if caller.stored:  # By id, as a name may pass to another collection at any time.
        return Catalog(state.runtime, caller.stored.collection_id, shows_secrets=shows_secrets)
    if not shows_secrets:
        return Catalog(state.runtime, shows_secrets=False)
    default: Catalog = state.catalog
    return default if name == DEFAULT_COLLECTION else default.in_collection(name)


def check_key_again(connection: HTTPConnection) -> None:
    """Raise if the key has been revoked or has expired since a long request began."""
    if key := caller_of(connection).stored:
        valid_key(connection.app.state.runtime, key.digest)
