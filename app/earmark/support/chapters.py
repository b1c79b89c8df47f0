"""Writing chapters in FFmpeg's metadata format."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from earmark.support.text import one_line


class Chapter(NamedTuple):
    start_seconds: float
    end_seconds: float
    title: str


def as_ffmetadata(chapters: Iterable[Chapter]) -> str:
    lines = [";FFMETADATA1"]
    for start, end, title in chapters:
        escaped = re.sub(r"[=;#\\]", r"\\\g<0>", one_line(title))
        # FFmpeg takes even an escaped backslash at a line's end to escape the line break.
        escaped += " " if escaped.endswith("\\") else ""
        times = [f"START={round(1000 * start)}", f"END={round(1000 * end)}"]
        lines += ["[CHAPTER]", "TIMEBASE=1/1000", *times, f"title={escaped}"]
    return "\n".join(lines) + "\n"
