"""Telling audio from playlists and other text, and reading the addresses in a playlist."""

import math
import re
import zlib
from http.client import HTTPResponse
from urllib.parse import quote

import m3u8

from earmark.outbound.fetching import FetchError

MAX_BYTES = 4 << 20
# This much of a reply is read to tell text from audio.
_SNIFFED_BYTES = 512
# At most this many of a playlist's addresses are tried.
_MAX_ENTRIES = 8
_TEXT = re.compile(rb"[^\x00-\x08\x0e-\x1f\xff]+")
_GZIP = b"\x1f\x8b\x08"
_READ_TAG = re.compile(
    r"#(EXTM3U|EXTINF|EXT-X-(TARGETDURATION|MEDIA-SEQUENCE|ENDLIST|BYTERANGE|DISCONTINUITY|GAP"
    r"|KEY|MAP|PROGRAM-DATE-TIME|MEDIA|STREAM-INF))(:|$)"
)
_FOREIGN_KEY = re.compile(r'KEYFORMAT=(?!"?identity)')
# Python, and so the HLS parser, would end a line at any of these.
_OTHER_LINE_BREAK = re.compile(r"[\r\v\f\x1c-\x1e\x85\u2028\u2029]")
_NO_AUDIO_CODECS = (
    *("avc", "hvc", "hev", "dvh", "dva", "vvc", "av01", "vp0", "vp8", "vp9", "mp4v"),
    *("jpeg", "mjpg", "wvtt", "stpp"),
)
_PLS_ENTRY = re.compile(r"file([0-9]{1,6}) ?=(.+)", re.IGNORECASE)
_MARKUP = {
    r"<MPD\b": "is MPEG-DASH, which Earmark does not read",
    r"<asx\b|<playlist\b": "is an ASX or XSPF playlist, which Earmark does not read",
    r"\A\s*<": "is a web page, not a stream",
    r"\A\s*\{": "gives JSON, not a stream",
}
# Below this many bits a second, a stream sounds too poor to be worth the saving.
_ENOUGH_BITS = 60_000


def front_of(body: HTTPResponse) -> bytes:
    front = b""
    while len(front) < _SNIFFED_BYTES and (more := body.read1(_SNIFFED_BYTES)):
        front += more
    return front


def is_text(front: bytes) -> bool:
    """Return whether a reply's first bytes are text or gzip. Content types are often wrong."""
    return bool(_TEXT.fullmatch(front)) or front.startswith(_GZIP)


def unpacked(data: bytes, limit: int) -> bytes:
    """Decompress data to at most `limit` bytes if it is gzip, which some servers send unasked."""
    if not data.startswith(_GZIP):
        return data
    try:
        return zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(data, limit)
    except zlib.error:
        raise FetchError("The server sent gzip that is damaged.") from None


def whole_text(body: HTTPResponse, front: bytes = b"") -> str:
    packed = front + body.read(MAX_BYTES)
    data = unpacked(packed, MAX_BYTES)
    if max(len(packed), len(data)) >= MAX_BYTES:
        raise FetchError(f"The playlist is over {MAX_BYTES >> 20} MB.", lasting=True)
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:  # The first .m3u files were in Latin-1.
        return data.decode("latin-1")


def has_segments(text: str) -> bool:
    return "#EXT-X-TARGETDURATION" in text


def parse_hls(text: str) -> m3u8.M3U8:
    try:
        return m3u8.loads("\n".join(map(_tidied, hls_lines(text))))
    except Exception:  # The parser raises whatever a bad line leads to.
        raise FetchError("The HLS playlist is malformed.") from None


def hls_lines(text: str) -> list[str]:
    """Return the lines of an HLS playlist that are read. Only a line feed ends one."""
    lines = (line.strip(" \t\r") for line in text.split("\n"))
    return [line for line in lines if line and _is_read(line)]


def _is_read(line: str) -> bool:
    """Return whether a line should be passed to the HLS parser.

    The parser mistakes any tag that begins like a known one for that one, and counts low-latency
    parts twice.
    """
    is_foreign_key = line.startswith("#EXT-X-KEY:") and bool(_FOREIGN_KEY.search(line))
    return (not line.startswith("#") or bool(_READ_TAG.match(line))) and not is_foreign_key


def _tidied(line: str) -> str:
    """Rewrite a line for the parser: a whole target duration, no title, and no line break."""
    tag, _, value = line.partition(":")
    if tag == "#EXT-X-TARGETDURATION":
        return f"{tag}:{math.ceil(float(value))}"
    if tag == "#EXTINF":
        return line.partition(",")[0] + ","
    return _OTHER_LINE_BREAK.sub(lambda found: quote(found[0]), line)


def has_drm(text: str) -> bool:
    """Return whether a playlist has keys, but no plain AES-128 key file for whole segments."""
    keys = re.findall(r"^\s*#EXT-X-KEY:(?!METHOD=NONE).*", text, re.MULTILINE)
    return bool(keys) and not any(
        "=AES-128" in key and not _FOREIGN_KEY.search(key) for key in keys
    )


def entries(text: str) -> list[str]:
    """Return the addresses that a playlist offers, the best first."""
    for pattern, kind in _MARKUP.items():
        if re.search(pattern, text[:4096], re.IGNORECASE) and not text.startswith("#EXTM3U"):
            raise FetchError(f"The address {kind}. Use the audio's own address.", lasting=True)
    lines = [line.strip() for line in re.split(r"[\r\n]", text)]
    if "#EXT-X-STREAM-INF" in text:
        found = _variants(parse_hls(text))
    elif re.match(r"\s*\[playlist\]", text, re.IGNORECASE):
        files = filter(None, map(_PLS_ENTRY.fullmatch, lines))
        found = [file[2] for file in sorted(files, key=lambda file: int(file[1]))]
    else:
        # Without the header, any text would pass for a list of relative addresses.
        start = "" if text.lstrip().startswith("#EXTM3U") else ("http://", "https://", "/")
        found = [
            line for line in lines if line and line[0] != "#" and line.lower().startswith(start)
        ]
    if not found:
        raise FetchError("The address gives text, and no audio or playlist.", lasting=True)
    return found[:_MAX_ENTRIES]


def _variants(master: m3u8.M3U8) -> list[str]:
    """Return a master playlist's addresses, the best first.

    Audio-only renditions lead, and then comes the variant with the lowest adequate bit rate.
    """
    sound = [media for media in master.media if media.type == "AUDIO"]
    # Renditions other than the default are commentaries and translations. One that has no address
    # is carried within the variants.
    main = [media for media in sound if media.default == "YES"]
    main = main or [media for media in sound if not media.uri] or sound[:1]
    own_playlists = [media for media in main if media.uri]

    def rank(variant: m3u8.Playlist) -> tuple[bool, int]:
        bits = variant.stream_info.bandwidth or 0
        return bits < _ENOUGH_BITS, abs(bits - _ENOUGH_BITS)

    def has_audio(variant: m3u8.Playlist) -> bool:
        info = variant.stream_info
        codecs = [codec.strip().lower() for codec in (info.codecs or "").split(",")]
        silent = [codec.startswith(_NO_AUDIO_CODECS) for codec in codecs]
        # A video's codecs include those of its group of audio, though that may be served apart.
        group = [media for media in sound if media.group_id == info.audio]
        is_served_apart = bool(group) and all(media.uri for media in group)
        return not all(silent) and not (is_served_apart and (any(silent) or info.resolution))

    variants = sorted(filter(has_audio, master.playlists), key=rank)
    if master.playlists and not (own_playlists or variants):
        raise FetchError("The stream has only video, and no audio.", lasting=True)
    return [str(each.uri) for each in (*own_playlists, *variants)]
