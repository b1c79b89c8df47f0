"""Packs a hash's (f1, f2, dt) into a 21-bit key. The database holds keys, so the layout is fixed.

bits 20-12: f1    bits 11-5: f2 - f1 + 63    bits 4-0: dt - 2
"""

from typing import Any

import numpy as np

from earmark.fingerprint.pairs import Hashes
from earmark.support.arrays import Ints
from earmark.support.jit import also_in_kernels

KEY_BITS = 21


@also_in_kernels
def key_of(f1: Any, f2: Any, dt: Any) -> Any:
    """Pack two bins and the frames between them into a key. They may be numbers or arrays."""
    return f1 << 12 | (f2 - f1 + 63) << 5 | (dt - 2)


def to_keys(hashes: Hashes) -> Ints:
    f1, f2, _, dt = hashes
    return np.asarray(key_of(f1, f2, dt), np.int32)


def from_keys(keys: Ints, t1: Ints) -> Hashes:
    f1 = keys >> 12
    return Hashes(f1=f1, f2=f1 + (keys >> 5 & 127) - 63, t1=t1, dt=(keys & 31) + 2)
