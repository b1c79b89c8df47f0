"""Parsing one load of an HLS media playlist (RFC 8216)."""

from collections.abc import Iterator
from datetime import UTC
from typing import Any, NamedTuple, Self

from earmark.outbound.fetching import FetchError, joined
from earmark.radio.sources.playlists import has_drm, has_segments, hls_lines, parse_hls
from earmark.support import clock

# The target duration sets the pace of reloading, so it is kept within these bounds.
_LEAST_TARGET_SECONDS = 1
_MOST_TARGET_SECONDS = 60
_MALFORMED = "The HLS playlist is malformed."


class CipherKey(NamedTuple):
    url: str
    iv: bytes


class Resource(NamedTuple):
    url: str
    part: range | None
    """The byte range to fetch, or None for the whole file."""
    key: CipherKey | None


class PlaylistEntry(NamedTuple):
    """One segment as a playlist lists it. All moments are Unix times."""

    number: int
    file: Resource
    header: Resource | None
    seconds: float
    aired: float | None
    """When its start was live, if the playlist says."""
    appeared: float
    """The latest moment at which its end can have been live, by our clock."""
    is_gap: bool
    follows_a_break: bool


class Playlist(NamedTuple):
    url: str
    entries: list[PlaylistEntry]
    target_seconds: float
    has_ended: bool
    loaded_at: float

    @classmethod
    def parsed(cls, url: str, text: str) -> Self:
        if has_drm(text):
            raise FetchError(
                "The stream has DRM, or encrypts its samples, so it cannot be read.", lasting=True
            )
        if not has_segments(text):
            raise FetchError(_MALFORMED)
        playlist = parse_hls(text)
        now = clock.now()
        target = min(
            max(playlist.target_duration or 0, _LEAST_TARGET_SECONDS), _MOST_TARGET_SECONDS
        )
        try:
            entries = list(_entries(url, playlist, list(_header_keys(text)), now))
        except (ValueError, OverflowError):
            raise FetchError(_MALFORMED) from None
        return cls(url, entries, target, bool(playlist.is_endlist), now)

    @property
    def is_timed(self) -> bool:
        return any(entry.aired is not None for entry in self.entries)

    @property
    def is_past(self) -> bool:
        """Whether the playlist has a clock, by which all its segments began before the load."""
        starts = [entry.aired for entry in self.entries if entry.aired is not None]
        return bool(starts) and max(starts) < self.loaded_at

    @property
    def seconds(self) -> float:
        return sum(entry.seconds for entry in self.entries)

    @property
    def newest(self) -> int:
        """The last segment's sequence number, or -1 if there is none."""
        return self.entries[-1].number if self.entries else -1

    def last(self, seconds: float) -> list[PlaylistEntry]:
        """Return the entries of the last `seconds`, and at least one if there are any."""
        recent = [entry for entry in self.entries if entry.appeared > self.loaded_at - seconds]
        return recent or self.entries[-1:]


def _entries(
    url: str, playlist: Any, header_keys: list[Any], now: float
) -> Iterator[PlaylistEntry]:
    segments = [segment for segment in playlist.segments if segment.uri]
    lengths = [
        min(max(0.0, segment.duration or 0), 10.0 * _MOST_TARGET_SECONDS) for segment in segments
    ]
    next_byte = 0
    appeared = now - sum(lengths)
    numbered = enumerate(
        zip(segments, lengths, header_keys, strict=True), playlist.media_sequence or 0
    )
    for number, (segment, seconds, header_key) in numbered:
        if part := _byte_range(segment.byterange, next_byte):
            next_byte = part.stop
        header = None
        aired = None
        if section := segment.init_section:
            header_part = _byte_range(section.byterange, 0)
            header = Resource(
                _address(url, section.uri), header_part, _key(url, header_key, number)
            )
        # An encoder without a clock counts from 1970.
        if (moment := segment.current_program_date_time) and 2000 <= moment.year < 2200:
            aired = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        appeared += seconds
        file = Resource(joined(url, segment.uri), part, _key(url, segment.key, number))
        is_gap = bool(segment.gap_tag)
        follows_a_break = bool(segment.discontinuity)
        yield PlaylistEntry(number, file, header, seconds, aired, appeared, is_gap, follows_a_break)


def _header_keys(text: str) -> Iterator[Any]:
    """Yield the key of each segment's header: the one before its EXT-X-MAP (RFC 8216, 4.3.2.4).

    The parser does not keep the order of those two tags.
    """
    key_line = ""
    header_key = None
    awaits_address = False
    for line in hls_lines(text):
        if line.startswith("#EXT-X-KEY:"):
            key_line = line
        elif line.startswith("#EXT-X-MAP:"):
            header_key = parse_hls(f"{key_line}\n#EXTINF:1,\nsegment").segments[0].key
        elif line.startswith(("#EXTINF", "#EXT-X-BYTERANGE")):
            awaits_address = True
        elif awaits_address and not line.startswith("#"):
            awaits_address = False
            yield header_key


def _address(url: str, reference: str) -> str:
    return reference if reference.lower().startswith("data:") else joined(url, reference)


def _key(url: str, key: Any, number: int) -> CipherKey | None:
    if not key or key.method != "AES-128":
        return None
    return CipherKey(
        _address(url, key.uri or ""), (int(key.iv, 16) if key.iv else number).to_bytes(16)
    )


def _byte_range(text: str | None, usual_start: int) -> range | None:
    if not text:
        return None
    length, _, start = text.strip('"').partition("@")
    first = int(start) if start else usual_start
    return range(first, first + int(length))
