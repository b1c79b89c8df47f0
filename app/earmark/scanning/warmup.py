"""Compiling or loading the kernels that follow a song, so that the first stream does not wait."""

from functools import cache

import numpy as np

from earmark.matching.evidence import Evidence
from earmark.scanning.following import follow, heard_peaks, new_course
from earmark.scanning.path import ABSENT, best_path


@cache
def warm_up_tracking() -> None:
    zeros, starts = np.zeros((3, 2), np.float32), np.zeros(1, np.int64)
    rows = follow(Evidence([zeros]).values, zeros, new_course(0, 1, 1), starts, 1)
    heard_peaks(zeros, rows, starts, *np.zeros((2, 1), np.int32))
    best_path(zeros, zeros, ABSENT)
