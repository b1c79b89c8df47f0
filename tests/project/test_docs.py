"""The manual names every command, route, setting and method."""

import pytest
import typer

from earmark import Catalog
from earmark.api.app import create_app
from earmark.cli import app
from earmark.settings import CallerSettings, Settings
from tests.helpers.checkout import ROOT
from tests.helpers.surface import commands_of, flags_of

MANUAL = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
COMMANDS = commands_of(typer.main.get_command(app))
NAMES = {
    "commands": [f"earmark {name}" for name in COMMANDS],
    "flags": [flag.opts[0] for command in COMMANDS.values() for flag in flags_of(command)],
    "routes": [
        f"{method.upper()} {path}"
        for path, methods in create_app(Settings()).openapi()["paths"].items()
        for method in methods
    ],
    "settings": [
        f"EARMARK_{name.upper()}" for name in Settings.model_fields | CallerSettings.model_fields
    ],
    "methods": [f"{name}(" for name in vars(Catalog) if not name.startswith("_")],
}


@pytest.mark.parametrize("kind", NAMES)
def test_nothing_is_missing(kind):
    assert NAMES[kind]
    assert [name for name in NAMES[kind] if name not in MANUAL] == []
