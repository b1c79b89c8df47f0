"""Prints the CPU seconds that following a stream takes: `listening.py SAMPLES RATE [monitor]`.

It is run as a file, with a release too, so it imports nothing of the other benchmarks.
"""

import sys
import time
from collections import deque
from pathlib import Path

from earmark import Catalog


def main(samples: bytes, rate: int, *, as_monitor: bool) -> None:
    size = 4 * (rate // 10)
    pieces = (samples[start : start + size] for start in range(0, len(samples), size))
    with Catalog.open() as catalog:
        catalog.ready()
        start = time.process_time()
        if as_monitor:
            from earmark.engine.resources import live_blocks
            from earmark.models.scans import ListenOptions

            runtime, options = catalog._runtime, ListenOptions(format="f32le", rate=rate)
            blocks = live_blocks(runtime.decoders, pieces, options, runtime.parameters.sample_rate)
            deque(catalog._recognizer.watch(blocks), maxlen=0)
        else:
            deque(catalog.listen(pieces, format="f32le", rate=rate), maxlen=0)
        print(time.process_time() - start)


if __name__ == "__main__":
    main(Path(sys.argv[1]).read_bytes(), int(sys.argv[2]), as_monitor="monitor" in sys.argv[3:])
