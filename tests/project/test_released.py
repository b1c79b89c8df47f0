"""Programs that were written against a release keep working."""

import hashlib

import pytest

from tests.helpers.checkout import RELEASED
from tests.helpers.surface import surface

# Add to these, and never change one: the files stand for what users have.
DIGESTS = {
    "1-classic.db": "5731b96ccf1c5308",
    "1-classic.earmark": "2841228e4bf6039e",
    "1-clip.flac": "58f0bbe1d83ef6e1",
    "1-default.db": "0b4bad6d4c428f82",
    "1-default.earmark": "8341c7c602a1e9e9",
    "1-surface.txt": "2ed3afbe404c6a70",
}


@pytest.mark.parametrize("name", [name for name in DIGESTS if name.endswith("surface.txt")])
def test_nothing_public_has_gone(name):
    released = (RELEASED / name).read_text().splitlines()
    # Pydantic's versions differ on whether a bound is 1 or 1.0.
    released, today = ({line.removesuffix(".0") for line in x} for x in (released, surface()))
    assert sorted(released - today) == []


def test_the_released_files_are_frozen():
    files = {path.name: path.read_bytes() for path in RELEASED.glob("[0-9]*")}
    assert {name: hashlib.sha256(data).hexdigest()[:16] for name, data in files.items()} == DIGESTS
