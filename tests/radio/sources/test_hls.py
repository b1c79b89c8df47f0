"""HLS stations as they really behave."""

import gzip
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime
from functools import cache
from itertools import islice

import numpy as np
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from earmark.radio.sources.station import Drop
from earmark.support import clock
from tests.helpers.sites import reply
from tests.helpers.sounds import encode, music

pytestmark = pytest.mark.usefixtures("fast_clock")

SECONDS, WINDOW, KEY = 2, 8, bytes(range(16))


@cache
def segment(number):
    """The number is told by the loudness. An encoder adds a little, which is left out."""
    tone = np.sin(np.arange(SECONDS * 8000) / 3) * (number + 10) / 100
    return encode(tone.astype(np.float32), "wav", "pcm_s16le", 22050)


def number_of(sound):
    return round(100 * np.sqrt(2) * sound.samples.std()) - 10


class Station:
    """It has aired three segments when it is made. Moments are seconds from its start."""

    def __init__(self, site, **quirks):
        self.quirks, self.asked, self.began = quirks, Counter(), clock.now() - 3 * SECONDS
        site.pages = {f"/{n}": self.answer for n in ("master", "live", "key", *range(80))}

    def playlist(self, moment):
        last, quirks = int(moment / SECONDS), self.quirks
        first = max(last - WINDOW, 0)
        lines = ["#EXTM3U", *quirks.get("header", [f"#EXT-X-TARGETDURATION:{SECONDS}"])]
        lines.append(f"#EXT-X-MEDIA-SEQUENCE:{first}")
        if "clock" in quirks:
            aired = datetime.fromtimestamp(self.began + SECONDS * first + quirks["clock"], UTC)
            lines.append(f"#EXT-X-PROGRAM-DATE-TIME:{aired.isoformat()}")
        for n in range(first, last):
            lines += [f'#EXT-X-PART:DURATION=1,URI="{n}.{x}"' for x in quirks.get("parts", ())]
            lines += [f"#EXTINF:{SECONDS},", str(n)]
        return "\n".join(lines).encode()

    def answer(self, request):
        name, quirks, moment = request.path[1:], self.quirks, clock.now() - self.began
        self.asked[name] += 1
        if name == "master":
            lines = ["#EXTM3U", *quirks.get("renditions", ())]
            lines += ['#EXT-X-STREAM-INF:BANDWIDTH=70000,AUDIO="a"', "live"]
            return [reply("\n".join(lines), **{"Set-Cookie": "token=abc; Path=/"})]
        if request.headers.get("cookie") != "token=abc":
            return [reply(status=403)]
        if name == "live":
            start, end = quirks.get("gone", (0, 0))
            is_stale = self.asked[name] % quirks.get("stale_every", 999) == 0
            text = self.playlist(moment - 6 * is_stale)
            text = gzip.compress(text) if quirks.get("gzip") else text
            return [reply(status=404) if start < moment < end else reply(text)]
        if self.asked[name] <= quirks.get("fails", {}).get(name, 0):
            return [reply(status=503)]
        return [reply(KEY if name == "key" else self.file(int(name)))]

    def file(self, number):
        data = segment(number)
        if "key" not in str(self.quirks.get("header")):
            return data
        padding = 16 - len(data) % 16
        encryptor = Cipher(algorithms.AES128(KEY), modes.CBC(number.to_bytes(16))).encryptor()
        return encryptor.update(data + bytes([padding] * padding)) + encryptor.finalize()


RENDITION = '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",'
TROUBLES = {
    "a segment fails twice": {"fails": {"4": 2}},
    "the playlist is gone for 10 s": {"gone": (17, 27)},
    "stale copies": {"stale_every": 3},
    "stale copies with a clock, and a failure": {"stale_every": 3, "clock": 0, "fails": {"5": 1}},
    "parts": {"clock": 0, "parts": "ab"},
    "a slow clock": {"clock": -240},
    "a clock in another zone": {"clock": 7200},
    "gzip and odd tags": {
        "gzip": True,
        "header": ["#EXT-X-TARGETDURATION:2.0", "#EXT-X-KEYFRAMES:3"],
    },
    "AES-128, whose key fails once": {
        "header": ["#EXT-X-TARGETDURATION:2", '#EXT-X-KEY:METHOD=AES-128,URI="key"'],
        "fails": {"key": 1},
    },
    "commentary": {
        "renditions": [RENDITION + 'NAME="Main",DEFAULT=YES', RENDITION + 'NAME="Talk",URI="talk"']
    },
}


@pytest.mark.parametrize("trouble", TROUBLES)
def test_each_segment_is_heard_once_and_at_its_time(site, radio, trouble):
    quirks = TROUBLES[trouble]
    count, station = 15 if "gone" in quirks else 7, Station(site, **quirks)
    tuned = radio(f"{site.url}/master")
    with closing(tuned.tune_in()) as items:
        sounds = list(islice(items, count))
    assert [x.error for x in sounds if isinstance(x, Drop)] == []
    assert list(map(number_of, sounds)) == list(range(count))
    aired = [x.air_clock.aired_at(x.start_seconds + 0.01) - station.began for x in sounds]
    slack = 0.1 if quirks.get("clock") == 0 else 3
    assert aired == pytest.approx(range(0, SECONDS * count, SECONDS), abs=slack)
    assert bool(tuned.notice) == bool(quirks.get("clock"))
    fails = quirks.get("fails", {})
    if "key" not in fails:
        assert all(station.asked[str(n)] == 1 + fails.get(str(n), 0) for n in range(count))


def test_an_ended_playlist_is_not_downloaded_again(site, radio):
    aired = datetime.fromtimestamp(clock.now() - 60, UTC).isoformat()
    head = f"#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-PROGRAM-DATE-TIME:{aired}\n"
    site.pages = {
        "/": reply(f"{head}#EXTINF:2,\na\n#EXT-X-ENDLIST"),
        "/a": reply(encode(music(1, 2), "adts", "aac")),
    }
    with closing(radio(site.url).tune_in()) as items:
        assert [isinstance(x, Drop) for x in islice(items, 3)] == [False, True, True]
    assert [x.path for x in site.requests] == ["/", "/a", "/", "/"][: len(site.requests)]


def test_an_ended_playlist_whose_clock_is_fast_is_not_heard(site, radio):
    aired = datetime.fromtimestamp(clock.now() + 7200, UTC).isoformat()
    head = f"#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-PROGRAM-DATE-TIME:{aired}\n"
    site.pages["/"] = reply(f"{head}#EXTINF:2,\na\n#EXT-X-ENDLIST")
    with closing(radio(site.url).tune_in()) as items:
        assert "no live stream" in str(next(items).error)


def test_what_a_playlist_unpacks_to_is_bounded(site, radio):
    site.pages["/"] = reply(gzip.compress(b"#EXTM3U\n" + b"#\n" * 20_000_000))
    with closing(radio(site.url).tune_in()) as items:
        assert "over 4 MB" in str(next(items).error)
