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
    with av.open(buffer := io.BytesIO(), "w", "ogg") as output:
        stream = output.add_stream(
            "libopus", KEPT_RATE, _OPTIONS, layout="mono", bit_rate=_BIT_RATE
        )
        assert isinstance(stream, av.AudioStream)
        # By seconds, as PyAV holds buffers for all of a frame until the next garbage collection.
        for start in range(0, len(samples), KEPT_RATE):
            second = samples[None, start : start + KEPT_RATE].clip(-1, 1)
            frame = av.AudioFrame.from_ndarray(second, "flt", "mono")
            frame.sample_rate, frame.pts = KEPT_RATE, start
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return buffer.getvalue()
