"""The project's own files."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "tests/released"


def examples(page, language, port=8000):
    blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    return [re.sub(r"(?<=:)8000|(?<=--port )8000", str(port), block) for block in blocks]


def example(page, language, port, number=0):
    return examples(page, language, port)[number]
