"""HLS as encoders write it, and as they stop and start."""

import json
from contextlib import closing
from datetime import UTC, datetime
from itertools import takewhile

import av
import numpy as np
import pytest
from typer.testing import CliRunner

from benchmarks.degradations import frame_of
from earmark.audio.demo import RATE
from earmark.cli import app
from earmark.outbound import fetching
from earmark.radio.sources.station import Drop
from earmark.support import clock
from tests.helpers.sites import reply
from tests.helpers.sounds import cut, encode, music, wav


def write_hls(folder, samples, kind):
    """By FFmpeg's own muxers."""
    options = {"hls_time": "2", "hls_list_size": "0", "hls_flags": "program_date_time"}
    options |= {"hls_segment_type": "fmp4"} if kind == "fmp4" else {}
    options |= {"hls_flags": "program_date_time+single_file"} if kind == "ranges" else {}
    with av.open(str(folder / "live.m3u8"), "w", "hls", options=options) as output:
        stream = output.add_stream("aac", RATE, layout="mono")
        output.mux(stream.encode(frame_of(samples)) + stream.encode(None))


@pytest.mark.parametrize("kind", ["ts", "fmp4", "ranges"])
def test_listen_follows_hls_by_its_own_clock(site, sqlite_catalog, tmp_path, monkeypatch, kind):
    sqlite_catalog.add(wav(music(1, 12)))
    (folder := tmp_path / "hls").mkdir()
    write_hls(folder, np.concatenate([music(9, 5), music(1, 12), music(8, 3)]), kind)
    site.pages = {f"/a/{path.name}": reply(path.read_bytes()) for path in folder.iterdir()}
    variants = (
        f"#EXT-X-STREAM-INF:BANDWIDTH={bits}\n{url}"
        for bits, url in ((9, "x"), (96000, "a/live.m3u8"))
    )
    site.pages["/master"] = reply("\n".join(["#EXTM3U", *variants]))
    monkeypatch.setenv("EARMARK_DATA_DIR", str(sqlite_catalog._runtime.settings.data_dir))
    result = CliRunner().invoke(
        app, ["listen", f"{site.url}/master", "--json"], catch_exceptions=False
    )
    match, end = map(json.loads, result.stdout.splitlines())
    stamp = (folder / "live.m3u8").read_text().partition("DATE-TIME:")[2].split()[0]
    times = [datetime.fromisoformat(x) for x in (stamp, end["started_at"], end["ended_at"])]
    assert [(x - times[0]).total_seconds() for x in times[1:]] == pytest.approx([5, 17], abs=0.7)
    assert (match["event"], end["segment"]["coverage"]) == ("match", pytest.approx(1, abs=0.06))


@pytest.mark.slow
def test_a_live_playlist_through_a_change_of_format_a_stale_copy_and_a_restart(
    site, tune, fast_clock, monkeypatch
):
    def playlist(first, names, second):
        stamp = datetime.fromtimestamp(began + second, UTC).isoformat()
        head = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:{first}\n"
        entries = "".join(f"#EXT-X-DISCONTINUITY\n#EXTINF:1,\n{name}\n" for name in names)
        return reply(f"{head}#EXT-X-PROGRAM-DATE-TIME:{stamp}\n{entries}")

    began = clock.now() - 2
    timestamp = b"PRIV\0\0\0\x35\0\0com.apple.streaming.transportStreamTimestamp\0" + bytes(8)
    bare = b"ID3\4\0\0\0\0\0\x3f" + timestamp + encode(cut(music(1), 0, 1), "adts", "aac")
    site.pages = {f"/{name}": reply(bare) for name in "abdef"}
    site.pages["/c"] = reply(encode(cut(music(1), 2, 1), "mpegts", "mp2", 48000))
    loads = [
        playlist(70, "a", 0),
        playlist(70, "ab", 0),
        playlist(71, "bc", 1),
        playlist(70, "ab", 0),
    ]
    loads += [playlist(72, "cxd", 2), playlist(0, "e", 8), playlist(0, "ef", 8)]
    site.pages["/"] = lambda _: [loads.pop(0) if len(loads) > 1 else loads[0]]
    monkeypatch.setattr(fetching, "STALL_SECONDS", 8)
    sounds, error = tune(site.url)
    assert "".join(x.path[1:] for x in site.requests) == "abcxdxef"
    aired = [x.air_clock.aired_at(x.start_seconds + 0.01) - began for x in sounds]
    assert (aired, error) == (
        pytest.approx([0, 1, 2, 4, 8, 9], abs=0.05),
        "The playlist has stopped growing.",
    )


@pytest.mark.slow
def test_a_frozen_playlist_is_down_and_is_never_heard_twice(site, radio, fast_clock, monkeypatch):
    def playlist(_):
        entries = "".join(f"#EXTINF:1,\n{name}\n" for name in names)
        # It grows for the next load, before this one is answered and the test can go on.
        if coming:
            names.append(coming.pop())
        return [reply(f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n{entries}")]

    def until_it_drops():
        return len([*takewhile(lambda item: not isinstance(item, Drop), items)])

    names, coming = ["a"], ["b"]
    site.pages = {f"/{x}": reply(encode(music(n, 1), "adts", "aac")) for n, x in enumerate("abc")}
    site.pages["/"] = playlist
    monkeypatch.setattr(fetching, "STALL_SECONDS", 4)
    with closing(radio(site.url).tune_in()) as items:
        assert [until_it_drops(), until_it_drops()] == [2, 0]
        coming.append("c")
        assert until_it_drops() == 1
