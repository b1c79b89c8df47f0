"""A file's title, artist and album."""

from contextlib import suppress

from earmark.audio import ffmpeg, sndfile
from earmark.audio.chunks import DecoderRefusedError
from earmark.audio.source import ByteRange

_NAMES = ("title", "artist", "album")


def read_tags(data: ByteRange) -> dict[str, str]:
    """Those of the three that the file has. Bytes that are not UTF-8 come back escaped."""
    tags = {name.lower(): value.strip() for name, value in _all_tags(data).items()}
    return {name: tags[name] for name in _NAMES if tags.get(name)}


def _all_tags(data: ByteRange) -> dict[str, str]:
    with suppress(DecoderRefusedError), ffmpeg.open_container(data.part()) as container:
        # Ogg keeps its tags with the stream. Elsewhere a stream's title is "Stereo" or such.
        if container.format.name == "ogg" and container.streams.audio:
            return container.streams.audio[0].metadata
        return container.metadata
    with suppress(DecoderRefusedError), sndfile.open_file(data) as file:
        return dict(file.copy_metadata())
    return {}
