"""Compiling or loading the kernels that follow a song, so that the first stream does not wait."""

from functools import cache

import numpy as np

from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.peaks import Peaks
from earmark.matching.evidence import Evidence
from earmark.matching.runs import surplus_runs
from earmark.matching.warmup import warm_up_search
from earmark.scanning.steering import Overlay, Position, Steering, StreamPeaks, follow
from earmark.scanning.viterbi import ABSENT, best_path


@cache
def warm_up(parameters: Parameters) -> None:
    warm_up_search(parameters)
    zeros, t = np.zeros((3, 2), np.float32), np.zeros(2, np.int32)
    overlay = Overlay(Evidence([zeros]).values, zeros[0], zeros[0], zeros[0], 0.0)
    steering = Steering(Position(0.0, 1.0, 1.0))
    stream = StreamPeaks(peaks := Peaks(t, t, zeros[0]), peaks, zeros.astype(np.uint8), 0)
    follow(overlay, stream, steering, np.zeros(1, np.int64), 1)
    best_path(zeros, zeros, ABSENT)
    surplus_runs(np.zeros(1), 1.0, 1.0)
