"""Encoding what a stream aired, to keep it."""

import io

import av

from earmark.models.kept import KEPT_RATE
from earmark.support.arrays import Floats

# With the hashes and their index, that is under 15 MB an hour.
_BIT_RATE = 22_000
# More effort costs a monitor a tenth of its time, and keeps no more of the fingerprint.
_OPTIONS = {"vbr": "constrained", "frame_duration": "60", "compression_level": "0"}


def as_opus(samples: Floats) -> bytes:
    """A whole Ogg file."""
    frame = av.AudioFrame.from_ndarray(samples.clip(-1, 1)[None], "flt", "mono")
    frame.sample_rate, frame.pts = KEPT_RATE, 0
    with av.open(buffer := io.BytesIO(), "w", "ogg") as output:
        stream = output.add_stream(
            "libopus", KEPT_RATE, _OPTIONS, layout="mono", bit_rate=_BIT_RATE
        )
        assert isinstance(stream, av.AudioStream)
        output.mux([*stream.encode(frame), *stream.encode(None)])
    return buffer.getvalue()
