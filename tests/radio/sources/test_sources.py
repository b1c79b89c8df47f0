"""The addresses that stations publish."""

import base64
import socket
import ssl
import subprocess
from datetime import UTC, datetime

import numpy as np
import pytest

from benchmarks.stations import as_stream
from earmark.outbound import fetching
from earmark.outbound.addresses import ascii_host, split
from earmark.outbound.fetching import Fetcher
from earmark.radio.sources.air_clock import AirClock
from tests.helpers.daemons import icecast, needs
from tests.helpers.servers import free_port, wait_for
from tests.helpers.sites import ENDLESS_HEADER, reply, website
from tests.helpers.sounds import decode, encode, mp3, music

LIVE = ENDLESS_HEADER + as_stream(music(1, 6))
NOON = datetime(2026, 1, 31, 12, tzinfo=UTC)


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


@pytest.mark.slow
@pytest.mark.parametrize(
    "start", [b"HTTP/1.0 200 OK\r\nSlow: ", b"HTTP/1.0 200 OK\r\n\r\n#EXTM3U", LIVE], ids=len
)
def test_no_server_holds_us_for_ever(site, tune, monkeypatch, start):
    def drip(_):
        yield start
        while not site.closed.wait(0.1):
            yield b"" if start is LIVE else b"x"

    monkeypatch.setattr(fetching, "STALL_SECONDS", 0.7)
    monkeypatch.setattr("earmark.radio.sources.station._PLAYLIST_SECONDS", 1)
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
<authentication><source-password>source</source-password>
<admin-user>admin</admin-user><admin-password>admin</admin-password></authentication>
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
        icecast(port, {"conf": ICECAST.format(port=port)}),
        socket.create_connection(("127.0.0.1", port), 30) as source,
    ):
        assert "404" in tune(url)[1]
        headers = f"Authorization: Basic {key}\r\nContent-Type: {kind}"
        source.sendall(f"PUT /live HTTP/1.0\r\n{headers}\r\n\r\n".encode())
        assert b" 200 " in source.recv(999)
        source.sendall(audio)
        assert seconds_of(wait_for(lambda: tune(f"{url}.m3u", seconds=2)[0])) > 2


def test_the_clock_allows_for_a_burst_a_hiccup_lost_audio_and_drift():
    def arrival(second):
        aired = 1000 + 1.001 * second + 7 * (second > 100)
        return max(aired, 1020, 1056 * (second > 50))

    clock = AirClock()
    for quarter in range(1, 4 * 3000):
        clock.note(quarter / 4, arrival(quarter / 4), None)
    told = [clock.aired_at(second) for second in (0, 19, 52, 99, 102, 2900)]
    assert told == pytest.approx([1000, 1019, 1052, 1099, 1109, 3910], abs=0.2)
    np.testing.assert_allclose(
        [*map(tuple, clock.periods(98, 103))], [(1098, 1100), (1107, 1110)], atol=0.8
    )
