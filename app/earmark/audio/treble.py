"""Measuring how much of each frequency band a file has kept.

An encoder at a low bit rate cuts the highest bands off, and no later encoding brings them back. So
the bands show a poor copy, whatever format it is in now.
"""

from contextlib import suppress

import av
import numpy as np
from av.container import InputContainer

BAND_HZ = 1000
# No format that people keep music in differs audibly above this.
_HIGHEST_HZ = 20_000
# So much of the middle is decoded: enough for a steady median, and a few milliseconds of work.
_SECONDS = 6
_WINDOW_SAMPLES = 1024
# Silence, and a band above the file's highest frequency, get this level in dB.
_FLOOR_DB = -150


def band_levels_db(container: InputContainer) -> tuple[int, ...]:
    """Return the usual level of each band of 1 kHz in a file's middle, or none if it is unreadable.

    The levels are of the power density, on which the noise of 16-bit samples at 44.1 kHz is about
    -144 dB. The median over time is taken, as a moment of clipping fills all bands.
    """
    stream = container.streams.best("audio")
    if not isinstance(stream, av.AudioStream) or stream.codec_context is None or not stream.rate:
        return ()
    rate = stream.rate
    samples = _middle(container, stream)
    count = len(samples) // _WINDOW_SAMPLES
    if not count or not np.isfinite(samples).all():
        return ()
    window = np.blackman(_WINDOW_SAMPLES)
    spectra = np.fft.rfft(samples[: count * _WINDOW_SAMPLES].reshape(count, -1) * window)
    density = 2 * np.abs(spectra) ** 2 / (rate * (window @ window))
    bands = np.fft.rfftfreq(_WINDOW_SAMPLES, 1 / rate) // BAND_HZ

    def level(band: int) -> int:
        within = density[:, bands == band]
        power = float(np.median(within.mean(axis=1))) if within.size else 0
        return max(round(10 * np.log10(power)), _FLOOR_DB) if power else _FLOOR_DB

    return tuple(map(level, range(_HIGHEST_HZ // BAND_HZ)))


def _middle(container: InputContainer, stream: av.AudioStream) -> np.ndarray:
    """Return a few seconds of the first channel, as float32 at the file's own rate."""
    blocks = [np.empty(0, np.float32)]
    wanted = _SECONDS * stream.rate
    resampler = av.AudioResampler("fltp", rate=stream.rate)
    with suppress(av.FFmpegError, ValueError):
        container.seek(max(((container.duration or 0) - _SECONDS * av.time_base) // 2, 0))
        for frame in container.decode(stream):
            blocks += [np.array(each.to_ndarray()[0]) for each in resampler.resample(frame)]
            if (wanted := wanted - frame.samples) <= 0:
                break
    return np.concatenate(blocks)
