"""The addresses that stations publish."""

import base64
import json
import socket
import ssl
import subprocess
from contextlib import closing
from datetime import UTC, datetime
from itertools import takewhile

import av
import numpy as np
import pytest
from typer.testing import CliRunner

from benchmarks.degradations import frame_of
from benchmarks.stations import as_stream
from earmark.audio.demo import RATE
from earmark.cli import app
from earmark.monitoring import fetching
from earmark.monitoring.air_clock import AirClock
from earmark.monitoring.fetching import Fetcher
from earmark.monitoring.radio import Drop
from earmark.support import clock
from earmark.support.addresses import ascii_host, split
from tests.helpers.daemons import daemon, needs
from tests.helpers.servers import free_port, wait_for
from tests.helpers.sites import reply, website
from tests.helpers.sounds import cut, decode, encode, mp3, music, wav

LIVE = b"HTTP/1.0 200 OK\r\n\r\n" + as_stream(music(1, 6))
NOON = datetime(2026, 1, 31, 12, tzinfo=UTC)


@pytest.fixture
def tune(radio):
    def until_it_drops(url, seconds=np.inf):
        """The sounds of one connection, and why it ended."""
        sounds = []
        with closing(radio(url).tune_in()) as items:
            for item in items:
                if isinstance(item, Drop):
                    return sounds, str(item.error)
                sounds.append(item)
                if item.start_seconds > seconds:
                    break
        return sounds, None

    return until_it_drops


def seconds_of(sounds):
    return sum(len(sound.samples) for sound in sounds) / 8000


def test_playlists_redirects_passwords_and_accents_lead_to_shoutcast(site, tune):
    def shoutcast(request):
        allowed = (
            request.headers.get("authorization") == f"Basic {base64.b64encode(b'me:p@ss').decode()}"
        )
        yield (
            LIVE.replace(b"HTTP/1.0 200 OK", b"ICY 200 OK\r\nicy-br:64")
            if allowed
            else b"ICY 401 No\r\n\r\n"
        )

    site.pages |= {
        "/r%C3%A1dio": reply(status=302, Location="/a b.m3u"),
        "/a%20b.m3u": reply("\ufeff#EXTM3U\r\n#EXTINF:-1,Rádio\r\ngone\r\nlist.pls\r\n"),
        "/list.pls": reply(f"[playlist]\nFile2={site.url}/;\nfile1=mms://127.0.0.1/\nVersion=2"),
        "/;": shoutcast,
    }
    sounds, error = tune(site.url.replace("//", "//me:p%40ss@") + "/rádio")
    assert (seconds_of(sounds), error) == (pytest.approx(6, abs=0.2), "The stream stopped.")
    assert tune(f"{site.url}/;") == ([], "The server answered 401 (Unauthorized).")


def test_a_host_name_is_encoded_as_browsers_do():
    assert ascii_host(split("http://me:secret@straße.example/")) == "xn--strae-oqa.example"


def test_an_mp3_may_start_mid_frame_and_hold_titles(site, tune):
    audio, title = as_stream(music(1, 6))[777:], b"\2" + b"StreamTitle='A - B';".ljust(32, b"\0")
    audio = title.join(audio[n : n + 4096] for n in range(0, len(audio), 4096))
    site.pages["/"] = b"HTTP/1.0 200 OK\r\n\r\n" + audio
    lengths = seconds_of(tune(site.url)[0]), len(decode(audio)[0]) / 8000
    assert lengths == pytest.approx((6, 6), abs=0.6)


def test_a_password_does_not_go_to_another_server(site, tune):
    with website() as other:
        site.pages["/"], other.pages["/"] = reply(status=307, Location=f"{other.url}/"), LIVE
        assert tune(site.url.replace("//", "//me:secret@"))[0]
    assert ["authorization" in x.requests[0].headers for x in (site, other)] == [True, False]


def test_every_address_on_the_way_must_be_allowed(site, tune):
    with website("127.0.0.2") as inside:
        segments = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n{}#EXTINF:2,\n{}\n"
        site.pages |= {
            "/redirect": reply(status=301, Location=inside.url),
            "/list": reply(inside.url),
            "/master": reply(f"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\n{inside.url}"),
            "/segment": reply(segments.format("", inside.url)),
            "/header": reply(segments.format(f'#EXT-X-MAP:URI="{inside.url}"\n', "a")),
        }
        for path in "/segment", "/header":  # Timed and complete, so that they are read at once.
            text = site.pages[path].partition(b"\r\n\r\n")[2].decode()
            clock = f"#EXT-X-PROGRAM-DATE-TIME:{NOON.isoformat()}\n#EXTINF"
            site.pages[path] = reply(text.replace("#EXTINF", clock) + "#EXT-X-ENDLIST")
        for url in inside.url, *(site.url + path for path in site.pages):
            assert "EARMARK_ALLOWED_NETWORKS" in tune(url)[1]
        assert inside.requests == []
    with pytest.raises(fetching.FetchError, match="localhost is not a public address"):
        Fetcher([]).post(site.url.replace("127.0.0.1", "localhost"), b"", {}, 5)


@pytest.mark.parametrize(
    ("page", "words"),
    [
        (reply("<!doctype html><title>Listen live</title>"), "is a web page"),
        (reply('<?xml version="1.0"?><MPD>'), "MPEG-DASH"),
        (
            reply(
                '#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://x"\n#EXTINF:2,\na'
            ),
            "DRM",
        ),
        (reply("#EXTM3U\n#EXT-X-TARGETDURATION:soon"), "malformed"),
        (reply("#EXTM3U\n" + "/\n" * 99), "only to more playlists"),
        (reply("#EXTM3U\nfile:///etc/passwd"), "not http or https"),
        (reply("#EXTM3U\n" + "#\n" * 3_000_000), "over 4 MB"),
        (reply("[playlist]" + "\n" * 2_000_000), "gives text"),
        (reply(status=302, Location="/"), "redirects too often"),
        (reply("Mount point not found"), "gives text"),
        (reply(mp3(music(1, 2))), "a file, not a live stream"),
        (b"HTTP/1.0 200 OK\r\n\r\n" + bytes(range(200)) * 999, "no known audio format"),
        (b"SSH-2.0-secret\r\n", "does not speak HTTP"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(site, tune, page, words):
    site.pages["/"] = page
    sounds, error = tune(f"{site.url}/?token=secret")
    assert (sounds, words in error, "secret" in error) == ([], True, False), error
    assert len(site.requests) <= 16


@pytest.mark.parametrize(
    "start", [b"HTTP/1.0 200 OK\r\nSlow: ", b"HTTP/1.0 200 OK\r\n\r\n#EXTM3U", LIVE], ids=len
)
def test_no_server_holds_us_for_ever(site, tune, monkeypatch, start):
    def drip(_):
        yield start
        while not site.closed.wait(0.1):
            yield b"" if start is LIVE else b"x"

    monkeypatch.setattr(fetching, "STALL_SECONDS", 0.7)
    monkeypatch.setattr("earmark.monitoring.radio._PLAYLIST_SECONDS", 1)
    site.pages["/"] = drip
    assert tune(site.url)[1] == "The server stalled."


@needs("openssl")
def test_https_needs_a_valid_certificate(site, tune, tmp_path, monkeypatch):
    pem = tmp_path / "pem"
    names = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    command = [
        "openssl",
        "req",
        "-x509",
        "-nodes",
        "-newkey",
        "rsa:2048",
        "-keyout",
        pem,
        "-out",
        pem,
    ]
    subprocess.run([*command, *names], check=True, capture_output=True, timeout=60)
    (context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(pem)
    accept, site.pages["/"] = site.get_request, LIVE
    site.get_request = lambda: (context.wrap_socket(accept()[0], server_side=True), ("", 0))
    url = site.url.replace("http", "https")
    assert "certificate is not valid" in tune(url)[1]
    monkeypatch.setattr(fetching, "_tls", lambda: ssl.create_default_context(cafile=pem))
    assert seconds_of(tune(url)[0]) > 5


ICECAST = """<icecast>
<limits><burst-size>65535</burst-size></limits>
<authentication><source-password>source</source-password></authentication>
<listen-socket><port>{port}</port><bind-address>127.0.0.1</bind-address></listen-socket>
<paths><logdir>.</logdir><webroot>/usr/share/icecast2/web</webroot>
<adminroot>/usr/share/icecast2/admin</adminroot></paths>
</icecast>"""


@pytest.mark.slow
@needs("icecast2")
@pytest.mark.parametrize("kind", ["audio/mpeg", "application/ogg"])
def test_icecast_with_its_own_playlist(tune, kind):
    port, song = free_port(), music(1, 40)
    audio = as_stream(song) if kind == "audio/mpeg" else encode(song, "ogg", "libopus", 48000)
    url, key = f"http://127.0.0.1:{port}/live", base64.b64encode(b"source:source").decode()
    with (
        daemon(port, {"conf": ICECAST.format(port=port)}, "icecast2", "-c", "conf"),
        socket.create_connection(("127.0.0.1", port), 30) as source,
    ):
        assert "404" in tune(url)[1]
        headers = f"Authorization: Basic {key}\r\nContent-Type: {kind}"
        source.sendall(f"PUT /live HTTP/1.0\r\n{headers}\r\n\r\n".encode())
        assert b" 200 " in source.recv(999)
        source.sendall(audio)
        assert seconds_of(wait_for(lambda: tune(f"{url}.m3u", seconds=2)[0])) > 2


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


def test_the_clock_allows_for_a_burst_a_hiccup_lost_audio_and_drift():
    def arrival(second):
        aired = 1000 + 1.001 * second + 7 * (second > 100)
        return max(aired, 1020, 1056 * (second > 50))

    clock = AirClock()
    for quarter in range(1, 4 * 3000):
        clock.note(quarter / 4, arrival(quarter / 4), None)
    told = [clock.aired_at(second) for second in (0, 19, 52, 99, 102, 2900)]
    assert told == pytest.approx([1000, 1019, 1052, 1099, 1109, 3910], abs=0.2)
    np.testing.assert_allclose(clock.periods(98, 103), [(1098, 1100), (1107, 1110)], atol=0.8)
