"""Tags, byte by byte, as old programs wrote them."""

import struct


def id3v2(encoding=0, version=3, **frames):
    body = b"".join(
        name.encode() + (len(text) + 1).to_bytes(4) + bytes([0, 0, encoding]) + text
        for name, text in frames.items()
    )
    return (
        b"ID3"
        + bytes([version, 0, 0])
        + bytes(len(body) >> shift & 127 for shift in (21, 14, 7, 0))
        + body
    )


def apev2(**items):
    body = b"".join(
        struct.pack("<II", len(text), 0) + name.encode() + b"\0" + text
        for name, text in items.items()
    )
    return body + b"APETAGEX" + struct.pack("<IIII8x", 2000, len(body) + 32, len(items), 0)


def id3v1(title, artist=b"", album=b""):
    return b"TAG" + b"".join(x[:30].ljust(30, b"\0") for x in (title, artist, album)) + bytes(35)
