"""Tells the user what a file seems to be, when no decoder can read it."""

import re

from earmark.audio.source import ByteRange

_CURE = "Send an audio or video file, such as WAV, MP3, FLAC, Ogg, M4A or WebM."
_KINDS = {
    rb"#EXTM3U|ffconcat|\[playlist\]|<\?xml[^>]*>\s*<(MPD|playlist)": (
        "is a playlist, which only names other files"
    ),
    rb"\s*<(!doctype|html|\?xml)": "is a web page or XML document, perhaps from a failed download",
    rb"\x89PNG|\xff\xd8\xff|GIF8|RIFF....WEBP|....ftyp(avif|heic)": "is a picture",
    rb"PK\x03\x04|\x1f\x8b|7z\xbc\xaf|Rar!": "is an archive, which has to be unpacked first",
    rb"%PDF": "is a PDF document",
    rb"MThd": "is MIDI, which holds notes but no sound",
    rb"....(ftyp|moof|styp)": "is an MP4 file without a usable index, probably cut off",
    rb"RIFF|OggS|fLaC|ID3|FORM|\x1a\x45\xdf\xa3": "starts like audio but is too damaged to decode",
    rb"[^\x00-\x08\x0e-\x1f]+\Z": "is text",
}


def describe_unreadable(data: ByteRange) -> str:
    front = data.peek(0, 512).removeprefix(b"\xef\xbb\xbf")
    for pattern, kind in _KINDS.items():
        if re.match(pattern, front, re.DOTALL | re.IGNORECASE):
            return f"The file {kind}. {_CURE}"
    return f"The file is in no known audio format; raw samples need a header. {_CURE}"
