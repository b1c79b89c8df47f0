"""Decodes files and live streams with FFmpeg, through PyAV."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import av
import numpy as np
from av.container import InputContainer

from earmark.audio.chunks import (
    CHUNK_SECONDS,
    CUT_OFF,
    DAMAGED,
    TAG_MARKS,
    Chunk,
    DecoderRefusedError,
    Limits,
    Readable,
    Warn,
    chunk_length,
)
from earmark.audio.source import ByteRange
from earmark.errors import InvalidInputError, UnreadableAudioError
from earmark.support.arrays import Floats

# Only containers that hold their own audio are allowed. Playlists name other files and addresses.
_CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,dtshd,dv,eac3,flac,flv,iff,ircam,loas,matroska,"
    "mlp,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,nistsphere,nut,ogg,oma,qcp,rm,shn,sox,tak,truehd,tta,"
    "voc,w64,wav,wtv,wv,xwma"
)
_OPTIONS = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
# Tags that are not UTF-8 come as escaped bytes. PyAV 19 always does so, and has no such argument.
ANY_TAGS: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}
)
# By default FFmpeg would listen to 5 s before it gave anything.
_AT_ONCE = {"probesize": "4096", "analyzeduration": "100000", "max_probe_packets": "1"}
# This is passed only for WAV, as PyAV warns of an option that the demuxer does not have.
_ANY_LENGTH = {"ignore_length": "1"}

# Other containers' durations are guessed from the bit rate, or measured from what is there.
_DECLARES_DURATION = {"aiff", "ape", "asf", "caf", "flac", "matroska", "mov", "tta", "wv"}
_MP3_LENGTH_HEADERS = (b"Xing", b"Info", b"VBRI")

# Timestamps jitter by less than this. A longer jump is lost audio.
_MIN_GAP_SECONDS = 0.1
# A jump longer than this is not lost audio, but a new clock.
_MAX_GAP_SECONDS = 30
_MAX_LEAD_IN_SECONDS = 3600
# In Hz: the sample rate given to silence that comes before any audio.
_SILENCE_RATE = 1000
# Audio that falls short of its declared duration by more than this counts as cut off.
_DURATION_SLACK_SECONDS = 0.5
# Reading is given up after this many failures in a row.
_MAX_READ_FAILURES = 100

# For each of FFmpeg's sample formats: NumPy's type, the value of silence, and full scale.
_SAMPLE_FORMATS = {
    "u8": ("u1", 128, 2**7),
    "s16": ("i2", 0, 2**15),
    "s32": ("i4", 0, 2**31),
    "s64": ("i8", 0, 2**63),
    "flt": ("f4", 0, 1),
    "dbl": ("f8", 0, 1),
}


def open_container(file: Readable, format: str | None = None, **options: str) -> InputContainer:
    try:
        container: InputContainer = av.open(
            file, "r", format, container_options=_OPTIONS | options, **ANY_TAGS
        )
    except av.FFmpegError as error:
        raise DecoderRefusedError from error
    return container


def decode_live(
    pipe: Readable,
    limits: Limits,
    warn: Warn,
    on_frame: Callable[[], None],
    *,
    is_wav: bool,
    format: str | None,
    track: int | None,
    seconds: float,
) -> Iterator[Chunk]:
    def frames() -> Iterator[av.AudioFrame | float]:
        for frame in _frames(container, _audio_stream(container, track, warn), lambda _: None):
            on_frame()
            yield frame

    # Whoever writes a WAV header to a pipe cannot know the length.
    with open_container(pipe, format, **_AT_ONCE, **(_ANY_LENGTH if is_wav else {})) as container:
        yield from _chunks(frames(), seconds, limits)


def decode(
    data: ByteRange,
    limits: Limits,
    warn: Warn,
    *,
    ignore_length: bool,
    track: int | None,
    format: str | None = None,
) -> Iterator[Chunk]:
    options = dict(_ANY_LENGTH) if ignore_length else {}
    if data.peek(0, 4) == b"OggS":
        # Its packets are whole and its pages timed, so parsing each tiny packet again is wasted.
        options["fflags"] = "-genpts+nofillin+noparse"
    with open_container(data.part(), format, **options) as container:
        stream = _audio_stream(container, track, warn)
        seconds = 0.0
        for chunk in _chunks(_frames(container, stream, warn), CHUNK_SECONDS, limits):
            seconds += chunk.seconds
            yield chunk
        if seconds + _DURATION_SLACK_SECONDS < _declared_seconds(data, container, stream):
            warn(CUT_OFF)


def _audio_stream(container: InputContainer, track: int | None, warn: Warn) -> av.AudioStream:
    tracks = list(container.streams.audio)
    if not tracks:
        if container.streams.video:
            raise UnreadableAudioError("The file has no sound track. Send one that has.")
        raise DecoderRefusedError
    if track and track > len(tracks):
        raise InvalidInputError(f"audio_track: Must be at most {len(tracks)} for this file.")
    wanted = [tracks[track - 1]] if track else [container.streams.best("audio"), *tracks]
    for stream in wanted:
        if isinstance(stream, av.AudioStream) and stream.codec_context is not None:
            if len(tracks) > 1 and not track:
                number = tracks.index(stream) + 1
                warn(
                    f"The file has {len(tracks)} sound tracks, and track {number} "
                    "was read. Choose another with audio_track."
                )
            return stream
    raise DecoderRefusedError


def _lead_in(container: InputContainer, first_seconds: float) -> float:
    """Return the seconds for which a player shows the picture before the sound starts."""
    if len(container.streams) == 1 or container.start_time is None:
        return 0.0
    seconds = first_seconds - container.start_time / av.time_base
    return seconds if _MIN_GAP_SECONDS < seconds < _MAX_LEAD_IN_SECONDS else 0.0


def _frames(
    container: InputContainer, stream: av.AudioStream, warn: Warn
) -> Iterator[av.AudioFrame | float]:
    """Yield every frame that can be decoded, and the seconds of each gap before or between them."""
    decode_packet = stream.codec_context.decode
    tick = float(stream.time_base or 1)
    # This loop runs for every frame, so it compares plain ticks before it reckons in seconds.
    far = _MIN_GAP_SECONDS / tick
    last_pts = math.inf
    samples_since = 0
    failed = False
    read_failures = 0  # In a row.
    while read_failures < _MAX_READ_FAILURES:
        try:
            for packet in container.demux(stream):
                try:
                    frames = decode_packet(packet)
                except av.FFmpegError:
                    # Tags between joined files fail too, and so does padding at the very end.
                    failed |= not bytes(packet).startswith(TAG_MARKS)
                    continue
                for frame in frames:
                    if failed:
                        warn(DAMAGED)
                        failed = False
                    if (pts := frame.pts) is not None:
                        if last_pts == math.inf:
                            if lead_in := _lead_in(container, pts * tick):
                                yield lead_in
                        elif pts - last_pts > far:
                            gap = (pts - last_pts) * tick - samples_since / frame.sample_rate
                            if _MIN_GAP_SECONDS < gap < _MAX_GAP_SECONDS:
                                warn(DAMAGED)
                                yield gap
                        last_pts = pts
                        samples_since = 0
                        frame.pts = None
                    samples_since = samples_since + frame.samples
                    read_failures = 0
                    yield frame
        except av.FFmpegError:
            warn(DAMAGED)
            read_failures += 1
        else:
            return


def _chunks(
    frames: Iterator[av.AudioFrame | float], seconds: float, limits: Limits
) -> Iterator[Chunk]:
    """Batch the frames, with silence for the gaps so that later audio keeps its place."""
    fifo = av.AudioFifo()
    rate = _SILENCE_RATE
    length = 0
    for frame in frames:
        if isinstance(frame, float):
            yield from _rest(fifo)
            yield from _silence(round(frame * rate), rate)
            continue
        try:
            fifo.write(frame)
        except ValueError:  # The stream changed its rate, channels or sample format.
            yield from _rest(fifo)
            fifo = av.AudioFifo()
            length = 0
            fifo.write(frame)
        if not length:
            rate = frame.sample_rate
            length = chunk_length(seconds, rate, frame.layout.nb_channels, limits)
        while fifo.samples >= length and (batch := fifo.read(length)):
            yield Chunk(_to_floats(batch), rate)
    yield from _rest(fifo)


def _silence(count: int, rate: int) -> Iterator[Chunk]:
    for start in range(0, count, rate):
        yield Chunk([np.zeros(min(rate, count - start), np.float32)], rate)


def _rest(fifo: av.AudioFifo) -> Iterator[Chunk]:
    if frame := fifo.read():
        yield Chunk(_to_floats(frame), frame.sample_rate)


def _to_floats(frame: av.AudioFrame) -> list[Floats]:
    dtype, zero, full_scale = _SAMPLE_FORMATS[frame.format.packed.name]
    count = frame.samples * (1 if frame.format.is_planar else frame.layout.nb_channels)
    planes = [np.frombuffer(memoryview(plane), dtype, count) for plane in frame.planes]
    with np.errstate(over="ignore", invalid="ignore"):
        planes = [plane.astype(np.float32, copy=False) for plane in planes]
    if full_scale != 1:
        planes = [(plane - zero) / full_scale for plane in planes]
    return planes if frame.format.is_planar else list(planes[0].reshape(frame.samples, -1).T)


def _declared_seconds(data: ByteRange, container: InputContainer, stream: av.AudioStream) -> float:
    """Return the duration that the file declares for its audio, or 0 if it declares none."""
    name = container.format.name.split(",")[0]
    if name == "mp3":
        first_frame = data.peek(0, 64)
        if not any(header in first_frame for header in _MP3_LENGTH_HEADERS):
            return 0
    elif name not in _DECLARES_DURATION:
        return 0
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    # A video may well outlast its sound.
    return (container.duration or 0) / av.time_base if len(container.streams) == 1 else 0
