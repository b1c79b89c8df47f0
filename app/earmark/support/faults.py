"""An error that reports several faults at once."""

from collections.abc import Iterable

from earmark.errors import InvalidInputError
from earmark.support.text import one_line


class FaultsError(InvalidInputError):
    """Invalid input with several faults. The message has a line for each."""

    def __init__(self, lines: Iterable[str]) -> None:
        super().__init__("\n".join(map(one_line, lines)))
