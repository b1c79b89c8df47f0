"""APEv2 tags at a file's end. FFmpeg reads them in every format that has them but MP3."""

import struct

from earmark.audio.source import ByteRange

_FOOTER = struct.Struct("<8sIIII8x")
_ID3V1_BYTES, _MAX_BYTES = 128, 16 << 20
_NOT_TEXT = 0b110


def ape_tags(data: ByteRange) -> dict[str, str]:
    """Several values of one tag have NULs between them."""
    for end in data.size, data.size - _ID3V1_BYTES:
        footer = data.peek(end - _FOOTER.size, _FOOTER.size)
        if footer.startswith(b"APETAGEX") and len(footer) == _FOOTER.size:
            _, _, size, _, _ = _FOOTER.unpack(footer)
            return _items(data.peek(end - size, min(size, _MAX_BYTES) - _FOOTER.size))
    return {}


def _items(body: bytes) -> dict[str, str]:
    found, place = {}, 0
    while (name_end := body.find(b"\0", place + 8)) > 0:
        length, flags = struct.unpack_from("<II", body, place)
        name, place = body[place + 8 : name_end].decode("latin-1"), name_end + 1 + length
        if not flags & _NOT_TEXT:
            found[name] = body[name_end + 1 : place].decode("utf-8", "surrogateescape")
    return found
