"""Refuses a field that takes one value and is given several, as all but one would be dropped."""

from collections.abc import Iterable

from starlette.requests import HTTPConnection

from earmark.errors import InvalidInputError


def one_each(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Return the pairs as a dict, and raise if a name is given two different values."""
    fields: dict[str, str] = {}
    for name, value in pairs:
        if fields.setdefault(name, value) != value:
            raise InvalidInputError(f"{name[:100]}: Is given twice, but takes one value.")
    return fields


async def check_query(connection: HTTPConnection) -> None:
    """Refuse a query parameter with differing values, unless the route declares it a list."""
    pairs = connection.query_params.multi_items()
    if connection.scope["type"] == "http" and len(pairs) > len(connection.query_params):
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
