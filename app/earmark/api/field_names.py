"""Checks the names of a request's fields, so that none is dropped without a word."""

from collections.abc import Iterable
from urllib.parse import quote

from fastapi.routing import APIRoute
from starlette.requests import HTTPConnection

from earmark.api.observe import add_warning
from earmark.errors import InvalidInputError
from earmark.models.base import Input
from earmark.support.near_misses import unknown_names

# A warning names at most so many fields, as a header must stay short.
_MOST_NAMED = 5


def one_each(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Return the pairs as a dict, and raise if a name is given two different values."""
    fields: dict[str, str] = {}
    for name, value in pairs:
        if fields.setdefault(name, value) != value:
            raise InvalidInputError(f"{name[:100]}: Is given twice, but takes one value.")
    return fields


def check_names(connection: HTTPConnection, given: Iterable[str], known: set[str]) -> None:
    """Refuse a near miss of a known name, and warn of the other unknown ones.

    Those are let pass, as programs that were written against an earlier release may send them.
    """
    if unknown := unknown_names(given, known | {"collection"}):
        names = ", ".join(quote(name, safe="") for name in unknown[:_MOST_NAMED])
        add_warning(connection.scope, f"These fields are unknown, and were ignored: {names}.")


def names_of(route: APIRoute) -> set[str]:
    """Return the names that a route takes in its query, or in its form if it has an upload."""
    names = set[str]()
    for parameter in route.dependant.query_params:
        kind = parameter.field_info.annotation
        is_model = isinstance(kind, type) and issubclass(kind, Input)
        names |= kind.names() if kind and is_model else {parameter.alias}
    bodies = (route.openapi_extra or {}).get("requestBody", {}).get("content", {})
    return names.union(*(body["schema"].get("properties", ()) for body in bodies.values()))


async def check_query(connection: HTTPConnection) -> None:
    """Check a query's names, and refuse differing values for one that is not declared a list."""
    pairs = connection.query_params.multi_items()
    if connection.scope["type"] != "http" or not pairs:
        return
    check_names(connection, connection.query_params, names_of(connection.scope["route"]))
    if len(pairs) > len(connection.query_params):
        path = connection.scope["route"].path
        method = connection.scope["method"].lower()
        operation = connection.app.openapi()["paths"].get(path, {}).get(method, {})
        lists = {
            parameter["name"]
            for parameter in operation.get("parameters", ())
            if any(
                "items" in schema
                for schema in parameter["schema"].get("anyOf", [parameter["schema"]])
            )
        }
        one_each(pair for pair in pairs if pair[0] not in lists)
