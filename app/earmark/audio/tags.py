"""What a file says of itself: its title, artist and album, its format and its bit rate."""

from contextlib import suppress
from typing import BinaryIO, cast

from av.container import InputContainer
from tinytag import TinyTag, TinyTagException

from earmark.audio import ffmpeg, sndfile
from earmark.audio.chunks import DecoderRefusedError, Probe
from earmark.audio.source import ByteRange

_NAMES = ("title", "artist", "album")
_MAY_HAVE_ID3 = {"mp3", "aac", "wav", "aiff"}
_FORMAT_NAMES = {"mp3float": "mp3", "mp2float": "mp2", "libopus": "opus", "wmav2": "wma"}


def probe(data: ByteRange) -> Probe:
    """Text that is not declared as Unicode comes back as escaped bytes."""
    with suppress(DecoderRefusedError), ffmpeg.open_container(data.part()) as container:
        # Ogg keeps its tags with the stream. Elsewhere a stream's title is "Stereo" or such.
        in_stream = container.format.name == "ogg" and container.streams.audio
        tags = _wanted((container.streams.audio[0] if in_stream else container).metadata)
        if container.format.name in _MAY_HAVE_ID3:
            tags = _with_id3(data, tags)
        return Probe(tags, *_format_and_bit_rate(container))
    with suppress(DecoderRefusedError), sndfile.open_file(data) as file:
        return Probe(_wanted(file.copy_metadata()), file.format.lower())
    return Probe({})


def _wanted(tags: dict[str, str]) -> dict[str, str]:
    lowered = {name.lower(): value for name, value in tags.items()}
    return {name: lowered[name] for name in _NAMES if lowered.get(name, "").strip()}


def _format_and_bit_rate(container: InputContainer) -> tuple[str | None, int | None]:
    stream = container.streams.best("audio")
    if stream is None or stream.codec_context is None:
        return None, None
    codec = stream.codec_context.name
    name = container.format.name.split(",")[0] if codec.startswith("pcm_") else codec
    bit_rate = stream.codec_context.bit_rate or container.bit_rate
    return _FORMAT_NAMES.get(name, name), bit_rate or None


def _with_id3(data: ByteRange, tags: dict[str, str]) -> dict[str, str]:
    """FFmpeg skips ID3v1 where there is any ID3v2, and believes a frame that claims Latin-1."""
    if len(tags) == len(_NAMES) and all(text.isascii() for text in tags.values()):
        return tags
    # Text that reads differently in two code pages was not stored as Unicode.
    western, other = _read_id3(data, "latin-1"), _read_id3(data, "cp866")
    legacy = {
        name: text.encode("latin-1", "replace").decode("ascii", "surrogateescape")
        for name, text in western.items()
        if text != other.get(name)
    }
    return western | tags | legacy


def _read_id3(data: ByteRange, encoding: str) -> dict[str, str]:
    try:
        tag = TinyTag.get(file_obj=cast(BinaryIO, data.part()), duration=False, encoding=encoding)
    except TinyTagException:
        return {}
    return _wanted({name: getattr(tag, name) or "" for name in _NAMES})
