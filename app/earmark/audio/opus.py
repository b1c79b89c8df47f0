"""Encodes the audio that a stream aired as Opus, so that it can be kept."""

import io

import av

from earmark.models.kept import KEPT_RATE
from earmark.support.arrays import Floats

# In bits a second. With the hashes and their index, kept audio takes under 15 MB an hour.
_BIT_RATE = 22_000
# A higher compression level costs a monitor a tenth of its time, and keeps no more fingerprint.
_OPTIONS = {"vbr": "constrained", "frame_duration": "60", "compression_level": "0"}


def as_opus(samples: Floats) -> bytes:
    """Encode mono samples at `KEPT_RATE` as a whole Ogg Opus file."""
    with av.open(buffer := io.BytesIO(), "w", "ogg") as output:
        stream = output.add_stream(
            "libopus", KEPT_RATE, _OPTIONS, layout="mono", bit_rate=_BIT_RATE
        )
        assert isinstance(stream, av.AudioStream)
        # Frames are kept to a second, as PyAV holds a frame's buffers until a garbage collection.
        for start in range(0, len(samples), KEPT_RATE):
            second = samples[None, start : start + KEPT_RATE].clip(-1, 1)
            frame = av.AudioFrame.from_ndarray(second, "flt", "mono")
            frame.sample_rate = KEPT_RATE
            frame.pts = start
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return buffer.getvalue()
