"""Compiling or loading the kernels that follow a song, so that the first stream does not wait."""

from functools import cache

import numpy as np

from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.peaks import Peaks
from earmark.matching.evidence import Evidence
from earmark.matching.surplus import surplus_runs
from earmark.matching.warmup import warm_up_search
from earmark.scanning.steering import Overlay, Position, Steering, StreamPeaks, follow
from earmark.scanning.viterbi import ABSENT, best_path


@cache
def warm_up(parameters: Parameters) -> None:
    warm_up_search(parameters)
    # Numba compiles for the types of the arguments, so only those matter here.
    grid = np.zeros((3, 2), np.float32)
    floats = np.zeros(2, np.float32)
    ints = np.zeros(2, np.int32)
    peaks = Peaks(ints, ints, floats)
    follow(
        Overlay(Evidence([grid]).values, floats, floats, floats, lag=0.0),
        StreamPeaks(peaks, peaks, grid.astype(np.uint8), core_start=0),
        Steering(Position(song_frame=0.0, tempo=1.0, pitch=1.0)),
        starts=np.zeros(1, np.int64),
        direction=1,
    )
    best_path(grid, grid, ABSENT)
    surplus_runs(np.zeros(1), least=1.0, max_deficit=1.0)
