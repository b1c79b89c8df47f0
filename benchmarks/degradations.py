"""What happens to music between the studio and a clip. All of it is seeded."""

import io
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import av
import numpy as np
import soxr
from scipy import signal

from benchmarks.common import excerpt, load
from earmark.support.arrays import Floats

RATE = 22_050
EDITS = 0.1, 0.35

Rng = np.random.Generator
Degradation = Callable[[Floats, Rng], Floats]
Condition = tuple[float, Sequence[Degradation]]
"""A clip's seconds, and what is done to it."""


def clips(
    tracks: Sequence[Floats], condition: Condition, count: int, rng: np.random.Generator
) -> Iterator[tuple[int, Floats]]:
    seconds, degradations = condition
    for number in rng.integers(len(tracks), size=count).tolist():
        samples = excerpt(tracks[number], round(seconds * RATE), rng)
        for degrade in degradations:
            samples = degrade(samples, rng)
        yield number, samples


def mix(music: Floats, other: Floats, snr_db: float) -> Floats:
    gain = music.std() / (other.std() + 1e-12) * 10 ** (-snr_db / 20)
    return np.asarray(music + gain * other, np.float32)


def pink(snr_db: float) -> Degradation:
    def degrade(music: Floats, rng: Rng) -> Floats:
        hz = np.fft.rfftfreq(len(music), 1 / RATE)
        spectrum = np.fft.rfft(rng.standard_normal(len(music))) * (hz >= 40) / np.sqrt(hz + 1)
        return mix(music, np.fft.irfft(spectrum, len(music)).astype(np.float32), snr_db)

    return degrade


def room(music: Floats, rng: Rng) -> Floats:
    """A small loudspeaker, heard mostly by its echoes, which last 0.4 to 0.8 s."""
    response = rng.standard_normal(RATE) * 1000 ** -(np.arange(RATE) / RATE / rng.uniform(0.4, 0.8))
    response /= np.linalg.norm(response)
    response[0] = 0.7
    return _band(signal.fftconvolve(music, response)[: len(music)], 250, 6000)


def telephone(music: Floats, _: Rng) -> Floats:
    return _transcode(_band(music, 300, 3400), "ogg", "libopus", 8000, 8000)


def mp3(music: Floats, _: Rng) -> Floats:
    return _transcode(music, "mp3", "libmp3lame", RATE, 24_000)


def overdrive(music: Floats, _: Rng) -> Floats:
    return np.asarray(np.clip(music, -0.3 * music.std(), 0.3 * music.std()))


def changed(
    *, tempo: bool, pitch: bool, linked: bool = False, by: tuple[float, float] = (0.01, 0.1)
) -> Degradation:
    """Either way. Linked changes are what a turntable's speed does."""

    def degrade(music: Floats, rng: Rng) -> Floats:
        first, second = 1 + rng.choice([-1, 1], 2) * rng.uniform(*by, 2)
        return change(music, first if tempo else 1, (first if linked else second) if pitch else 1)

    return degrade


def change(music: Floats, tempo: float, pitch: float) -> Floats:
    resampled: Floats = soxr.resample(music, RATE * pitch, RATE)
    if tempo == pitch:
        return resampled
    graph = av.filter.Graph()
    source = graph.add_abuffer(
        sample_rate=RATE, format="flt", layout="mono", time_base=Fraction(1, RATE)
    )
    graph.link_nodes(source, graph.add("atempo", f"{tempo / pitch}"), graph.add("abuffersink"))
    graph.configure()
    graph.push(frame_of(resampled))
    graph.push(None)
    pieces = []
    try:
        while True:
            pieces.append(graph.pull().to_ndarray()[0])
    except EOFError:
        return np.concatenate(pieces, dtype=np.float32)


def _band(music: Floats, low_hz: float, high_hz: float) -> Floats:
    sections = signal.butter(2, [low_hz, high_hz], "bandpass", fs=RATE, output="sos")
    return np.asarray(signal.sosfilt(sections, music), np.float32)


def frame_of(samples: Floats) -> av.AudioFrame:
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples[None]), "flt", "mono")
    frame.sample_rate, frame.pts = RATE, 0
    return frame


def _transcode(music: Floats, container: str, codec: str, rate: int, bit_rate: int) -> Floats:
    with av.open(buffer := io.BytesIO(), "w", container) as output:
        stream = output.add_stream(codec, rate, layout="mono", bit_rate=bit_rate)
        assert isinstance(stream, av.AudioStream)
        output.mux(stream.encode(frame_of(0.9 * music / np.abs(music).max())) + stream.encode(None))
    return load(buffer.getvalue(), RATE)
