"""Compiling or loading every kernel, so that the first real search is as quick as the rest."""

import io
from functools import cache

import numpy as np

from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.stream import fingerprint
from earmark.index.snapshot import Part, Snapshot
from earmark.index.writing import write_merged
from earmark.matching.clip import Clip
from earmark.matching.passes import PASSES
from earmark.matching.search import run_pass
from earmark.matching.vote import LocalSearch


@cache
def warm_up_search(parameters: Parameters) -> None:
    """Index two seconds of noise in memory, and find them with every pass."""
    noise = np.random.default_rng(0).standard_normal(2 * parameters.sample_rate, np.float32)
    part = Part.in_memory({0: Hashes.join(fingerprint([noise], parameters))})
    write_merged(io.BytesIO(), [(part.segment, part.alive)])
    clip = Clip(noise, parameters)
    for plan in PASSES:
        list(run_pass(clip, clip.sections[0], LocalSearch(Snapshot([part])), plan))
