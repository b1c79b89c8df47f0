"""The project's own files."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "tests/released"


def example(page, language, port, number=0):
    blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    return blocks[number].replace(":8000", f":{port}")
