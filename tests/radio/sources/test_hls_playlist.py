"""Playlists that are read in ways which the parser would get wrong."""

import pytest

from earmark.outbound.fetching import FetchError, joined
from earmark.radio.sources.hls_files import SegmentFiles
from earmark.radio.sources.hls_playlist import Playlist
from earmark.radio.sources.playlists import entries

URL = "http://127.0.0.1/a//b/list.m3u8"


def listed(*lines):
    return Playlist.parsed(URL, "\r\n".join(["#EXTM3U", "#EXT-X-TARGETDURATION:2", *lines])).entries


def key(name):
    return f'#EXT-X-KEY:METHOD=AES-128,URI="{name}",IV=0x01'


def test_a_header_has_the_key_that_precedes_it():
    header, segment = '#EXT-X-MAP:URI="init.mp4"', "#EXTINF:2,\n1.m4s"
    found = listed(
        *(header, key("a"), segment),
        *(header, key("b"), segment),
        *("#EXT-X-KEY:METHOD=NONE", segment),
        *(header, segment),
    )
    keys = [[each.key and each.key.url[-1] for each in (one.header, one.file)] for one in found]
    assert keys == [[None, "a"], ["a", "b"], ["a", None], [None, None]]


@pytest.mark.parametrize("character", "\x85\u2028\x0c\x1c")
def test_only_a_line_feed_ends_a_line(character):
    (entry,) = listed(f"#EXTINF:2,Wait{character}for it", f"1{character}.ts")
    assert entry.file.url.startswith("http://127.0.0.1/a//b/1%")


@pytest.mark.parametrize(
    ("reference", "path"),
    [
        ("c//d.ts?u=http://x//y", "/a//b/c//d.ts?u=http://x//y"),
        ("../d.ts", "/a//d.ts"),
        ("/c//d.ts", "/c//d.ts"),
        ("//127.0.0.1//d.ts", "//d.ts"),
    ],
)
def test_a_path_keeps_its_empty_segments(reference, path):
    assert joined(URL, reference) == f"http://127.0.0.1{path}"


@pytest.mark.parametrize("address", ["data:text/plain;base64,AAH//w", "data:,%00%01%FF%ff"])
def test_a_key_may_stand_in_the_playlist(address):
    (entry,) = listed(key(address), "#EXTINF:2,", "1.ts")
    assert SegmentFiles(fetcher=None)._fetch(entry.file.key.url, None) == b"\0\1\xff\xff"


def test_no_variant_without_audio_is_chosen():
    def master(*variants):
        lines = (
            f'#EXT-X-STREAM-INF:BANDWIDTH={bits},CODECS="{codecs}"\n{bits}'
            for bits, codecs in variants
        )
        return "\n".join(["#EXTM3U", *lines])

    assert entries(master((64000, "avc1.42e00a"), (900000, "avc1.4d401f,mp4a.40.2"))) == ["900000"]
    with pytest.raises(FetchError, match="no audio"):
        entries(master((64000, "hvc1.1.6")))
