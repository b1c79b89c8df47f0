"""A kernel is compiled again when anything that it uses changes, and only then."""

import os
import subprocess
import sys

import pytest

SHARED = """
from typing import NamedTuple
import numpy as np
from earmark.support.jit import also_in_kernels

class Tuning(NamedTuple):
    gain: int = 20

class Pair(NamedTuple):
    left: int
    right: int

MARGIN = 1
TUNING = Tuning()
TABLE = np.array([300])
BY_MODULE = 4000

@also_in_kernels
def helper():
    return 50000
"""
KERNELS = """
from project import shared
from project.shared import MARGIN, TABLE, TUNING, Pair, helper
from earmark.support.jit import kernel

@kernel
def margin(pair):
    return MARGIN

@kernel
def gain(pair):
    return TUNING.gain

@kernel
def table(pair):
    return TABLE[0]

@kernel
def by_module(pair):
    return shared.BY_MODULE

@kernel
def helped(pair):
    return helper()

@kernel
def left(pair: Pair):
    return pair.left

@kernel
def untouched(pair):
    return 7

for each in margin, gain, table, by_module, helped, left, untouched:
    result = each(Pair(left=8, right=9))
    print(each.__name__, result, "cached" if each.compiled.stats.cache_hits else "compiled")
"""


@pytest.fixture
def run_kernels(tmp_path):
    (project := tmp_path / "project").mkdir()
    (project / "__init__.py").touch()
    (project / "kernels.py").write_text(KERNELS)

    def run(shared):
        (project / "shared.py").write_text(shared)
        command = [sys.executable, "-B", "-c", "import project.kernels"]
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        out = subprocess.check_output(command, cwd=tmp_path, env=env, text=True, timeout=200)
        return {name: (int(result), how) for name, result, how in map(str.split, out.splitlines())}

    return run


@pytest.mark.slow
def test_an_edit_in_another_file_reaches_the_kernels_that_use_it(run_kernels, tmp_path):
    before = run_kernels(SHARED)
    assert [result for result, _ in before.values()] == [1, 20, 300, 4000, 50000, 8, 7]
    file_count = len(list(tmp_path.rglob("*.nb[ci]")))
    edited = SHARED
    for old, new in {
        "MARGIN = 1": "MARGIN = 2",
        "= 20": "= 21",
        "[300]": "[301]",
        "4000": "4001",
        "50000": "50001",
        "left: int\n    right: int": "right: int\n    left: int",
    }.items():
        edited = edited.replace(old, new)
    assert run_kernels(edited) == {
        "margin": (2, "compiled"),
        "gain": (21, "compiled"),
        "table": (301, "compiled"),
        "by_module": (4001, "compiled"),
        "helped": (50001, "compiled"),
        "left": (8, "compiled"),
        "untouched": (7, "cached"),
    }
    assert len(list(tmp_path.rglob("*.nb[ci]"))) == file_count
