"""Reads what a file says of itself: its tags and chapters, its format and its bit rate."""

import re
import struct
from contextlib import suppress
from typing import BinaryIO, cast

import av
from av.container import InputContainer
from tinytag import TinyTag, TinyTagException

from earmark.audio import ffmpeg, sndfile
from earmark.audio.chunks import DecoderRefusedError, Probe
from earmark.audio.source import ByteRange
from earmark.audio.treble import band_levels_db
from earmark.audio.wav import wav_layout

# The names that FFmpeg, TinyTag, libsndfile and APEv2 have for each tag, the preferred one first.
_NAMES = {
    "title": ["title"],
    "artist": ["artist"],
    "album": ["album"],
    "year": ["year", "date", "wm/year"],
    "genre": ["genre"],
    "isrc": ["isrc", "tsrc", "wm/isrc"],
    "track": ["track", "tracknumber"],
    "album_artist": ["album_artist", "albumartist", "album artist"],
    "composer": ["composer"],
    "label": ["label", "publisher", "organization"],
}
# A WAV's field "ISRC" names the recording's source, so the code is told by its form.
_FORMS = {"year": r"\d{4}", "track": r"[^/]+", "isrc": r"[A-Z]{2}[A-Z0-9]{3}\d{7}"}
_BETWEEN_VALUES = "; "
_MAY_HAVE_ID3 = {"mp3", "aac", "wav", "aiff"}
_FORMAT_NAMES = {"mp3float": "mp3", "mp2float": "mp2", "libopus": "opus", "wmav2": "wma"}

_APE_FOOTER = struct.Struct("<8sIIII8x")
_ID3V1_BYTES = 128
# No more of an APEv2 tag is read, whatever size it claims.
_MAX_APE_BYTES = 16 << 20
# The bits of an APEv2 item's flags that mark it as something other than text.
_NOT_TEXT = 0b110


def probe(data: ByteRange) -> Probe:
    """Read a file's tags and format, and decode only a few seconds of its audio.

    Text that is not declared as Unicode comes back as escaped bytes.
    """
    with suppress(DecoderRefusedError), ffmpeg.open_container(data.part()) as container:
        # Ogg keeps its tags with the stream. Elsewhere a stream's title is "Stereo" or such.
        in_stream = container.format.name == "ogg" and container.streams.audio
        raw = (container.streams.audio[0] if in_stream else container).metadata
        tags = _wanted(raw)
        if container.format.name in _MAY_HAVE_ID3:
            raw = (at_the_end := _ape_tags(data)) | raw
            tags = _with_id3(data, tags)
            ape = _wanted(at_the_end)
            # ID3v1 cuts its texts short, so it comes last.
            tags = ape | tags if data.peek(0, 3) == b"ID3" else tags | ape
        sheet = next((text for name, text in raw.items() if name.lower() == "cuesheet"), None)
        seconds = container.duration / av.time_base if container.duration else None
        format, bit_rate, samples_per_second = _encoding(container)
        chapters = _chapters(container)
        levels = band_levels_db(container)
        return Probe(tags, format, bit_rate, seconds, sheet, chapters, samples_per_second, levels)
    with suppress(DecoderRefusedError), sndfile.open_file(data) as file:
        return Probe(_wanted(file.copy_metadata()), file.format.lower())
    return Probe({}, "wav" if wav_layout(data) else None)


def _wanted(tags: dict[str, str]) -> dict[str, str]:
    """Return the tags that Earmark uses, under its own names for them and in their usual forms."""
    lowered = {name.lower(): text.strip("\0") for name, text in tags.items()}
    found = {}
    for name, spellings in _NAMES.items():
        text = next((lowered[key] for key in spellings if lowered.get(key, "").strip()), "")
        if name in _FORMS:
            text = text.replace("-", "").upper() if name == "isrc" else text
            text = part[0] if (part := re.search(_FORMS[name], text, re.ASCII)) else ""
        if text:
            found[name] = text.replace("\0", _BETWEEN_VALUES)
    return found


def _chapters(container: InputContainer) -> tuple[tuple[float, str], ...]:
    return tuple(
        (
            float(chapter["start"] * (chapter["time_base"] or 1)),
            chapter["metadata"].get("title", ""),
        )
        for chapter in container.chapters()
    )


def _encoding(container: InputContainer) -> tuple[str | None, int | None, int]:
    """Return the audio's format, its bits a second, and its samples a second over all channels."""
    stream = container.streams.best("audio")
    if not isinstance(stream, av.AudioStream) or stream.codec_context is None:
        return None, None, 0
    codec = stream.codec_context.name
    is_plain = codec.startswith("pcm_") and not codec.endswith("law")
    name = container.format.name.split(",")[0] if is_plain else codec
    bit_rate = stream.codec_context.bit_rate or container.bit_rate
    return _FORMAT_NAMES.get(name, name), bit_rate or None, stream.rate * stream.channels


def _with_id3(data: ByteRange, tags: dict[str, str]) -> dict[str, str]:
    """Return FFmpeg's `tags`, completed and corrected by TinyTag's reading of the ID3 tags.

    FFmpeg skips ID3v1 where there is any ID3v2, believes a frame that claims Latin-1, and keeps
    only the first of several values.
    """
    western = _read_id3(data, "latin-1")
    # Text that reads differently in two code pages was not stored as Unicode.
    other = western if all(map(str.isascii, western.values())) else _read_id3(data, "cp866")
    legacy = {
        name: text.encode("latin-1", "replace").decode("ascii", "surrogateescape")
        for name, text in western.items()
        if text != other.get(name)
    }
    longer = {
        name: text
        for name, text in western.items()
        if name in tags and text.startswith(tags[name] + _BETWEEN_VALUES)
    }
    return western | tags | longer | legacy


def _read_id3(data: ByteRange, encoding: str) -> dict[str, str]:
    try:
        tag = TinyTag.get(file_obj=cast(BinaryIO, data.part()), duration=False, encoding=encoding)
    except TinyTagException:
        return {}
    lists = {
        name: value if isinstance(value, list) else [value] for name, value in tag.as_dict().items()
    }
    return _wanted({name: "\0".join(map(str, values)) for name, values in lists.items()})


def _ape_tags(data: ByteRange) -> dict[str, str]:
    """Return the APEv2 tags at a file's end, which FFmpeg does not read in an MP3.

    Several values of one tag have NULs between them.
    """
    for end in data.size, data.size - _ID3V1_BYTES:
        footer = data.peek(end - _APE_FOOTER.size, _APE_FOOTER.size)
        if footer.startswith(b"APETAGEX") and len(footer) == _APE_FOOTER.size:
            _, _, size, _, _ = _APE_FOOTER.unpack(footer)
            return _ape_items(data.peek(end - size, min(size, _MAX_APE_BYTES) - _APE_FOOTER.size))
    return {}


def _ape_items(body: bytes) -> dict[str, str]:
    found = {}
    place = 0
    while (name_end := body.find(b"\0", place + 8)) > 0:
        length, flags = struct.unpack_from("<II", body, place)
        name = body[place + 8 : name_end].decode("latin-1")
        place = name_end + 1 + length
        if not flags & _NOT_TEXT:
            found[name] = body[name_end + 1 : place].decode("utf-8", "surrogateescape")
    return found
