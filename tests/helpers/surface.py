"""The public surface, as a line for each fact that a program may rely on.

To record a release: python -m tests.helpers.surface > tests/released/N-surface.txt
"""

import inspect
import json
import re
import typing
from pathlib import Path

import typer
from pydantic import BaseModel

import earmark
from earmark import errors
from earmark.api.app import create_app
from earmark.api.problems import status_of
from earmark.cli import app
from earmark.settings import CallerSettings, Settings

_RULES = ("type", "default", "minimum", "maximum", "exclusiveMinimum", "maxLength")


def surface():
    parts = (_routes, _commands, _settings, _library, _errors, _named_in_the_source)
    return sorted({line for part in parts for line in part()})


def _routes():
    document = create_app(Settings()).openapi()

    def facts(name, schema):
        if "$ref" in schema:
            schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        yield from (
            f"{name} {rule}={json.dumps(schema[rule])}" for rule in _RULES if rule in schema
        )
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
    for name, method in inspect.getmembers(earmark.Catalog, callable):
        if not name.startswith("_") or name in ("__enter__", "__exit__"):
            yield from _signature(f"method Catalog.{name}", inspect.signature(method))
            collect(inspect.signature(method).return_annotation)
    for record in records:
        extras = {name for name in vars(record) if not name.startswith(("_", "model_"))}
        yield from (f"record {record.__name__}.{name}" for name in {*record.model_fields, *extras})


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
