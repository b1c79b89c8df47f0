"""Compiling or loading every kernel, so that the first real search is as quick as the rest."""

import io
from functools import cache

import numpy as np

from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.stream import fingerprint
from earmark.index.build import segment_of, write_merged
from earmark.index.folder import Label
from earmark.index.live import Part, Snapshot
from earmark.index.spans import Span
from earmark.matching.clip import Clip
from earmark.matching.passes import PASSES
from earmark.matching.search import run_pass
from earmark.matching.vote import LocalSearch
from earmark.store.changes import BEGINNING


@cache
def warm_up(parameters: Parameters) -> None:
    """Index two seconds of noise in memory, and find them with every pass."""
    noise = np.random.default_rng(0).standard_normal(2 * parameters.sample_rate, np.float32)
    segment = segment_of({0: Hashes.join(fingerprint([noise], parameters))})
    part = Part(Label(Span(0, 1), BEGINNING), segment, np.ones(1, bool))
    write_merged(io.BytesIO(), [(part.segment, part.alive)])
    clip = Clip(noise, parameters)
    for plan in PASSES:
        list(run_pass(clip, clip.pieces[0], LocalSearch(Snapshot(BEGINNING, (part,))), plan))
