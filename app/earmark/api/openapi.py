"""Adds to the OpenAPI document what FastAPI cannot infer: uploads, collections and events."""

from functools import cache
from itertools import chain
from typing import Any, get_args

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from earmark.api.problems import Problem
from earmark.models.base import Input
from earmark.models.collections import CollectionChoice
from earmark.models.covers import CoverEvent
from earmark.models.duplicates import DuplicateEvent
from earmark.models.repeats import RepeatEvent
from earmark.models.scans import ListenEvent, ScanEvent

Schema = dict[str, Any]

BYTES = "application/octet-stream"
BINARY = {"type": "string", "format": "binary"}
TEXT = {"type": "string"}
_FORM = "multipart/form-data"
_REFERENCE = "#/components/schemas/{model}"
_OF_ONE_COLLECTION = {
    "recognition",
    "songs",
    "analysis",
    "catalogue",
    "files",
    "monitoring",
    "repeats",
}
"""The tags of the routes that work on one collection, and so take the parameter `collection`."""


def upload_schema(options: type[Input], *more_files: str) -> Schema:
    """Describe the request body of a route that takes an `Upload`.

    The options are listed only as form fields, though the query string may hold them too.
    """
    fields = {
        name: _as_form_field(field)
        for model in (options, CollectionChoice)
        for name, field in model.model_json_schema()["properties"].items()
    }
    files = dict.fromkeys(("file", *more_files), BINARY)
    form = {"type": "object", "required": list(files), "properties": files | fields}
    if more_files:
        return {"requestBody": {"required": True, "content": {_FORM: {"schema": form}}}}
    content = {_FORM: {"schema": form}, BYTES: {"schema": BINARY}}
    # Not `required`: with two kinds of body, openapi-python-client would write code that fails.
    return {"requestBody": {"content": content}}


def series_schema(options: type[Input]) -> Schema:
    """Describe the request body of a route that takes the field `file` many times."""
    form = upload_schema(options)["requestBody"]["content"][_FORM]["schema"]
    form["properties"]["file"] = {"type": "array", "items": BINARY}
    return {"requestBody": {"required": True, "content": {_FORM: {"schema": form}}}}


def one_of(models: Any) -> Schema:
    """Return the schema of a union of event models."""
    names = [model.__name__ for model in get_args(models)]
    return {"oneOf": [{"$ref": _REFERENCE.format(model=name)} for name in names]}


def install(app: FastAPI, *, has_keys: bool) -> None:
    generate = app.openapi

    @cache
    def document() -> Schema:
        return _completed(generate(), has_keys)

    app.openapi = document  # type: ignore[method-assign]


def _completed(document: Schema, has_keys: bool) -> Schema:
    """Add the security scheme, the event schemas and the `collection` parameter to the document."""
    if has_keys:
        document["components"]["securitySchemes"] = {
            "HTTPBearer": {"type": "http", "scheme": "bearer"}
        }
        document["security"] = [{"HTTPBearer": []}]
    events = ListenEvent | ScanEvent | DuplicateEvent | RepeatEvent | CoverEvent
    unseen: list[type[BaseModel]] = [Problem, *get_args(events)]
    _, found = models_json_schema(
        [(model, "serialization") for model in unseen], ref_template=_REFERENCE
    )
    schemas = found["$defs"] | document["components"]["schemas"]
    document["components"]["schemas"] = dict(sorted(schemas.items()))
    field = _without_null(CollectionChoice.model_json_schema()["properties"]["collection"])
    parameter = {"name": "collection", "in": "query", "description": field["description"]}
    for operation in chain.from_iterable(path.values() for path in document["paths"].values()):
        for each in operation.get("parameters", ()):
            choices = each["schema"].get("examples") or each["schema"].get("enum")
            if each["in"] == "path" and choices:  # Swagger UI looks only here.
                each["example"] = choices[0]
        is_upload = _FORM in operation.get("requestBody", {}).get("content", {})
        if _OF_ONE_COLLECTION.intersection(operation["tags"]) and not is_upload:
            operation.setdefault("parameters", []).append(parameter | {"schema": field})
    return document


def _without_null(schema: Schema) -> Schema:
    """Return an optional field's schema without its null alternative and null default."""
    field = schema.get("anyOf", [{}])[0] | schema
    return {key: value for key, value in field.items() if key != "anyOf" and value is not None}


def _as_form_field(schema: Schema) -> Schema:
    """Adapt a field's schema to a form, which has no null and holds an object as JSON text."""
    field = _without_null(schema)
    if field["type"] == "object":
        field = TEXT | {"description": f"{field['description']} Send it as JSON text."}
    # Swagger UI fills in a value of its own for a field with no example. Empty counts as absent.
    return field if "default" in field else field | {"example": ""}
