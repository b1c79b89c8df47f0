"""The manual names every command, route, setting and method, and its links lead somewhere."""

import re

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
    "methods": [f"{name}(" for name in dir(Catalog) if not name.startswith("_")],
}


@pytest.mark.parametrize("kind", NAMES)
def test_nothing_is_missing(kind):
    assert NAMES[kind]
    assert [name for name in NAMES[kind] if name not in MANUAL] == []


def test_every_link_has_its_page_and_its_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings}

    broken = []
    for page in [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]:
        for path, anchor in re.findall(r"]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
