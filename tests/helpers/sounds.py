"""Test audio: all made from seeds, and saved by the real encoders."""

import io
from functools import cache

import av
import numpy as np
import soundfile
import soxr
from scipy import signal

from earmark.audio import decoding
from earmark.audio.demo import RATE, compose
from earmark.audio.ffmpeg import ANY_TAGS
from earmark.audio.recording import Recording
from earmark.audio.source import open_source


@cache
def music(seed, seconds=20):
    samples = compose(seed, seconds)
    samples.flags.writeable = False
    return samples


def talk(seed, seconds=10):
    """Syllables with a gliding pitch, each through its own two formants."""
    rng, syllables = np.random.default_rng(seed), []
    for _ in range(5 * seconds):
        hz = np.linspace(*rng.uniform(90, 180, 2), RATE // 5)
        buzz = signal.sawtooth(2 * np.pi * np.cumsum(hz) / RATE) * np.hanning(len(hz))
        formants = (signal.iirpeak(f, 5, fs=RATE) for f in rng.uniform((300, 900), (800, 2500)))
        syllables.append(sum(signal.lfilter(*formant, buzz) for formant in formants))
    return np.concatenate(syllables, dtype=np.float32)


def cut(samples, start, seconds):
    return samples[round(start * RATE) : round((start + seconds) * RATE)]


def replaced(samples, start, others):
    first = round(start * RATE)
    return np.concatenate([samples[:first], others, samples[first + len(others) :]])


def silence(seconds):
    return np.zeros(round(seconds * RATE), np.float32)


def wav(samples, rate=RATE, subtype="PCM_16", format="WAV"):
    buffer = io.BytesIO()
    soundfile.write(buffer, samples, rate, subtype, format=format)
    return buffer.getvalue()


def encode(samples, format, codec, rate=RATE, layout="mono", tags=None, options=None):
    buffer = io.BytesIO()
    samples = soxr.resample(samples, RATE, rate)
    with av.open(buffer, "w", format, options=options, **ANY_TAGS) as out:
        stream = out.add_stream(codec, rate, {"strict": "experimental"}, layout=layout)
        out.metadata.update(tags or {})
        for start in range(0, len(samples), 4096):
            frame = av.AudioFrame.from_ndarray(samples[None, start : start + 4096], "flt", "mono")
            frame.sample_rate, frame.pts = rate, start
            out.mux(stream.encode(frame))
        out.mux(stream.encode(None))
    return buffer.getvalue()


def mp3(samples, **options):
    return encode(samples, "mp3", "libmp3lame", **options)


@cache
def bare_mp3(seed, seconds=3):
    return mp3(music(seed, seconds), options={"id3v2_version": "0"})


def video(samples=None, format="mp4"):
    """A second of picture, with `samples` as its sound if there are any."""
    buffer = io.BytesIO()
    with av.open(buffer, "w", format) as out:
        picture = out.add_stream("mpeg4", 1, width=32, height=32)
        if samples is not None:
            sound = out.add_stream("aac", RATE, layout="mono")
            frame = av.AudioFrame.from_ndarray(samples[None].copy(), "flt", "mono")
            frame.sample_rate, frame.pts = RATE, 0
            out.mux([*sound.encode(frame), *sound.encode(None)])
        black = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8), "rgb24")
        out.mux([*picture.encode(black), *picture.encode(None)])
    return buffer.getvalue()


def film(tracks, format, delay=0):
    """With a sound track for each array of samples. They start `delay` seconds into the picture."""
    buffer = io.BytesIO()
    with av.open(buffer, "w", format) as out:
        picture = out.add_stream("mpeg4", 5, width=32, height=32)
        sounds = [out.add_stream("aac", RATE, layout="mono") for _ in tracks]
        packets = []
        for sound, samples in zip(sounds, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(samples[None].copy(), "flt", "mono")
            frame.sample_rate, frame.pts = RATE, delay * RATE
            packets += [*sound.encode(frame), *sound.encode(None)]
        for _ in range(5 * (delay + len(tracks[0]) // RATE)):
            packets += picture.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8)))
        packets += picture.encode(None)
        out.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return buffer.getvalue()


def chapters_in(data):
    """As FFmpeg reads them: each one's title, start and end."""
    with av.open(io.BytesIO(data)) as container:
        return [
            (x["metadata"]["title"], *(float(x[end] * x["time_base"]) for end in ("start", "end")))
            for x in container.chapters()
        ]


def decode(source):
    """The 8 kHz samples, and the recording that gave them."""
    with open_source(source) as data:
        recording = Recording(decoding.decode(data, 8000))
        return np.concatenate(list(recording)), recording


def at_8k(samples):
    return soxr.resample(samples, RATE, 8000)
