"""The public surface, as a line for each fact that a program may rely on.

To record a release: python -m tests.helpers.surface > tests/released/COMMIT-surface.txt
"""

import inspect
import json
import re
import sqlite3
import tempfile
import typing
from contextlib import closing
from pathlib import Path

import typer
from pydantic import BaseModel

import earmark
from earmark import errors, types
from earmark.api.app import create_app
from earmark.api.problems import status_of
from earmark.cli import app
from earmark.models.detections import Detection
from earmark.radio.log.writer import LogWriter
from earmark.settings import CallerSettings, Settings
from tests.helpers.servers import serving
from tests.helpers.sounds import music, wav

_RULES = ("type", "default", "minimum", "maximum", "exclusiveMinimum", "maxLength")


def surface():
    parts = (
        _routes,
        _commands,
        _settings,
        _library,
        _errors,
        _tables_and_messages,
        _named_in_the_source,
    )
    return sorted({line for part in parts for line in part()})


def _routes():
    document = create_app(Settings()).openapi()

    def facts(name, schema):
        if "$ref" in schema:
            schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        yield from (
            f"{name} {rule}={json.dumps(schema[rule])}" for rule in _RULES if rule in schema
        )
        if "const" not in schema:  # Older versions of Pydantic list it as a choice too.
            yield from (f"{name} may be {value}" for value in schema.get("enum", ()))
        for choice in schema.get("anyOf", ()):
            yield from facts(name, choice)
        if "items" in schema:
            yield from facts(f"{name}[]", schema["items"])
        for field, inner in schema.get("properties", {}).items():
            yield from facts(f"{name}.{field}", inner)

    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            route = f"route {method.upper()} {path}"
            yield f"{route} is {operation['operationId']}"
            needed = []
            for parameter in operation.get("parameters", ()):
                yield from facts(f"{route} takes {parameter['name']}", parameter["schema"])
                needed += [parameter["name"]] if parameter.get("required") else []
            for kind, body in operation.get("requestBody", {}).get("content", {}).items():
                yield from facts(f"{route} takes {kind}", body["schema"])
                needed += body["schema"].get("required", [])
                if kind == "multipart/form-data":  # A test shows that the query takes these too.
                    for name, field in body["schema"]["properties"].items():
                        yield from facts(f"{route} takes {name}", field)
            yield f"{route} needs only {sorted(needed)}"
            for status, reply in operation["responses"].items():
                yield f"{route} gives {status}"
                for kind, body in reply.get("content", {}).items():
                    yield f"{route} gives {status} {kind}"
                    yield from facts(f"{route} gives {status}", body.get("schema", {}))


def commands_of(group, prefix=""):
    found = {}
    for name, command in getattr(group, "commands", {}).items():
        found |= {prefix + name: command} | commands_of(command, f"{prefix}{name} ")
    return found


def flags_of(command):
    """A hidden one is between Earmark's own processes, and promised to nobody."""
    return [p for p in command.params if p.opts[0].startswith("-") and not p.hidden]


def _commands():
    root = typer.main.get_command(app)
    for name, command in {"": root, **commands_of(root)}.items():
        command_name = f"command earmark {name}".strip()
        most = sum(p.required or not p.opts[0].startswith("-") for p in command.params)
        for enough in range(sum(p.required for p in command.params), most + 1):
            yield f"{command_name} needs only {enough} arguments"
        for flag in flags_of(command):
            for spelling in flag.opts:
                yield f"{command_name} {spelling}" + ("" if flag.is_flag else " VALUE")
            if flag.default not in (None, False):
                yield f"{command_name} {flag.opts[0]} default={flag.default}"
            usage = flag.get_help_record(typer.Context(command))[0]
            for choice in re.findall(r"\w+(?=\|)|(?<=\|)\w+", usage):
                yield f"{command_name} {flag.opts[0]} may be {choice}"


def _settings():
    for name, field in (Settings.model_fields | CallerSettings.model_fields).items():
        default = "" if field.default_factory else f" default={field.default!r}"
        yield f"setting EARMARK_{name.upper()}{default}"


def _library():
    records = set()

    def collect(kind):
        for inner in typing.get_args(kind):
            collect(inner)
        if inspect.isclass(kind) and issubclass(kind, BaseModel) and kind not in records:
            records.add(kind)
            for field in kind.model_fields.values():
                collect(field.annotation)

    for name in earmark.__all__:
        yield f"name earmark.{name}"
        collect(getattr(earmark, name))
    yield from (f"name earmark.types.{name}" for name in types.__all__)
    yield from _signature("function compare", inspect.signature(earmark.compare))
    yield from _signature("function Client", inspect.signature(earmark.Client))
    for owner, handle in _handles():
        for name, method in inspect.getmembers(type(handle), callable):
            if not name.startswith("_") or name in ("__enter__", "__exit__"):
                yield from _signature(f"method {owner}.{name}", inspect.signature(method))
                collect(inspect.signature(method).return_annotation)
    for record in records:
        extras = {name for name in vars(record) if not name.startswith(("_", "model_"))}
        yield from (f"record {record.__name__}.{name}" for name in {*record.model_fields, *extras})


def _handles():
    with (
        tempfile.TemporaryDirectory() as folder,
        earmark.Catalog.open(data_dir=folder) as catalog,
        earmark.Client("http://127.0.0.1:1") as client,
    ):
        for name, owner in ("Catalog", catalog), ("Client", client):
            yield name, owner
            yield from ((f"{name}.{k}", v) for k, v in vars(owner).items() if k[0] != "_")


def _tables_and_messages():
    """Programs read a table's columns by their place."""

    def fields(name, value):
        yield name
        for key, inner in value.items() if isinstance(value, dict) else ():
            yield from fields(f"{name}.{key}", inner)

    with tempfile.TemporaryDirectory() as folder:
        settings, song = Settings(data_dir=folder), wav(music(1, 2))
        with earmark.Catalog(settings) as catalog, serving(settings) as http:
            catalog.webhooks.add("https://hooks.example")
            log = LogWriter(
                catalog._runtime.database, 0, catalog.streams.add("https://a.example").id
            )
            for state, goes_on in ("down", True), ("live", False):
                log.set_state(state)
                heard = Detection("a", 0, 1e9, 1e9 + 2, 0, 2, 1, 1, 1, 1, 1, [])
                log.plays.note(catalog.add(song), heard, goes_on=goes_on)
            reports = (f"reports/airplay/csv?by={by}" for by in ("song", "stream", "day"))
            paths = ["songs/1/fingerprint/csv", "duplicates/csv", "plays/csv", *reports]
            period = {"from": "2001-09-09", "to": "2001-09-10"}
            tables = {
                x: http.get(http.base_url.join(f"/v1/{x}").copy_merge_params(period)) for x in paths
            }
            tables["scan"] = http.post("/v1/scan?format=csv", content=song)
        with closing(sqlite3.connect(f"{folder}/earmark.db")) as database:
            messages = [json.loads(x) for (x,) in database.execute("SELECT body FROM deliveries")]
    for path, table in tables.items():
        columns = table.raise_for_status().text.splitlines()[0].split(",")
        yield from (f"csv {path} has {name} in place {n}" for n, name in enumerate(columns))
    for message in messages:
        yield from fields(f"webhook {message['type']}", message)


def _signature(method, signature):
    parameters = [p for p in signature.parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    yield f"{method} needs only {[p.name for p in named if p.default is p.empty]}"
    for place, parameter in enumerate(named):
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"{method} takes {parameter.name}{default}"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{method} takes {parameter.name} in place {place}"
    for parameter in (p for p in parameters if p.kind is p.VAR_KEYWORD):
        yield f"{method} takes other keywords"
        for fields in typing.get_args(parameter.annotation):
            yield from (f"{method} takes {name}" for name in fields.__annotations__)


def _errors():
    for name, error in inspect.getmembers(errors, inspect.isclass):
        yield f"error {name} code={error.code}"
        yield f"problem {status_of(error.__new__(error))} {error.code}"
        yield from (f"error {name} is a {base.__name__}" for base in error.__mro__[1:-2])


def _named_in_the_source():
    """What only the HTTP layer knows, and no document of its own lists."""
    source = "".join(p.read_text() for p in (Path(earmark.__file__).parent / "api").rglob("*.py"))
    for status, code in re.findall(r'\b([45]\d\d)[,:] "([a-z_]+)"', source):
        yield f"problem {status} {code}"
    yield from (f"metric {name}" for name in re.findall(r'"(earmark_[a-z_]+)"', source))
    yield from (f"socket {path}" for path in re.findall(r'\.websocket\(\s*"([^"]+)"', source))


if __name__ == "__main__":
    print(*surface(), sep="\n")  # noqa: T201
