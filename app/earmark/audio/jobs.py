"""What a decoder can be asked for."""

from collections.abc import Callable, Iterator
from typing import Any

from earmark.audio.decoding import decode
from earmark.audio.tags import read_tags

JOBS: dict[str, Callable[..., Iterator[Any]]] = {
    "decode": decode,
    "tags": lambda data: iter([read_tags(data)]),
}
