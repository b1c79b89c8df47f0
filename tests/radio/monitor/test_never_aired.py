"""Pre-rolls and fallback files are sent, but never aired."""

import base64
import socket
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from benchmarks.stations import Station, as_stream
from earmark.models.plays import moment_at
from earmark.support import clock
from tests.helpers.daemons import icecast, needs
from tests.helpers.servers import free_port, monitoring, wait_for
from tests.helpers.sounds import encode, music, wav

ADVERT, EXTRA = music(1, 8), music(2, 8)
AIRS, AWAY = (14, 22), (27, 37)
PROGRAMME = as_stream(np.r_[music(8, AIRS[0]), ADVERT, music(9, 90)])


def check_the_log(catalog, began):
    def seconds(entry):
        return [x.timestamp() - began for x in (entry.started_at, entry.ended_at)]

    def outages():
        period = {"start": moment_at(began + AIRS[0]), "end": moment_at(began + AWAY[1] + 10)}
        return catalog.airplay.outages(**period).items

    with monitoring(catalog):
        wait_for(lambda: clock.now() > began + AWAY[1] + 14 and catalog.airplay.plays().items)
        wait_for(lambda: catalog.streams.get(1).state == "live")
    (play,), (row,) = catalog.airplay.plays().items, catalog.airplay.report().items
    assert (row.song.id, row.plays, row.exact) == (1, 1, 1)
    assert seconds(play) == pytest.approx(AIRS, abs=2)
    outage = outages()[0]
    assert (outage.kind, "faster than it plays" in outage.detail) == ("down", True)
    assert seconds(outage) == pytest.approx(AWAY, abs=4)
    pre_roll = catalog.airplay.plays(source="pre_roll").items[0]
    assert (pre_roll.song.id, pre_roll.started_at) == (2, pre_roll.ended_at)


@pytest.fixture
def stored(sqlite_catalog):
    for samples in ADVERT, EXTRA:
        sqlite_catalog.add(wav(samples))
    sqlite_catalog.ready()
    return sqlite_catalog


@pytest.mark.slow
@pytest.mark.parametrize(
    "pre_roll", [as_stream(EXTRA), encode(EXTRA, "adts", "aac", 44100)], ids=["MP3", "AAC"]
)
def test_neither_is_billed_or_covers_any_time(stored, site, fast_clock, pre_roll):
    def stream(_):
        yield b"HTTP/1.0 200 OK\r\n\r\n" + pre_roll
        sent = station.byte_at(clock.now() - 3)
        while not site.closed.is_set():
            due = station.byte_at(clock.now())
            yield file if station.is_away() else PROGRAMME[sent:due]
            sent = due
            time.sleep(clock.real(1 if station.is_away() else 0.25))

    file, began = as_stream(EXTRA), clock.now() - 3
    station = Station(PROGRAMME, began, away=[(began + AWAY[0], began + AWAY[1])])
    site.pages["/"] = stream
    stored.streams.add(site.url)
    check_the_log(stored, began)


ICECAST = """<icecast>
<limits><burst-size>24000</burst-size></limits>
<authentication><source-password>source</source-password>
<admin-user>admin</admin-user><admin-password>admin</admin-password></authentication>
<listen-socket><port>{port}</port><bind-address>127.0.0.1</bind-address></listen-socket>
<mount><mount-name>/live</mount-name><intro>/extra.mp3</intro>
<fallback-mount>/extra.mp3</fallback-mount><fallback-override>1</fallback-override></mount>
<paths><logdir>.</logdir><webroot>.</webroot><adminroot>.</adminroot></paths>
</icecast>"""


@contextmanager
def encoder(port, station):
    def send():
        key = base64.b64encode(b"source:source").decode()
        head = f"PUT /live HTTP/1.0\r\nAuthorization: Basic {key}\r\nContent-Type: audio/mpeg"
        while not stopped.wait(0.1):
            if station.is_away():
                continue
            with suppress(OSError), socket.create_connection(("127.0.0.1", port), 30) as source:
                source.sendall(f"{head}\r\n\r\n".encode())
                source.recv(999)
                sent = station.byte_at(clock.now())
                while not (station.is_away() or stopped.wait(0.1)):
                    due = station.byte_at(clock.now())
                    source.sendall(station.programme[sent:due])
                    sent = due

    stopped, thread = threading.Event(), threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join(60)


@pytest.mark.slow
@needs("icecast2")
def test_icecasts_intro_and_fallback_file(stored):
    port = free_port()
    files = {"conf": ICECAST.format(port=port), "extra.mp3": as_stream(EXTRA)}
    with icecast(port, files):
        began = clock.now()
        with encoder(port, Station(PROGRAMME, began, away=[(began + AWAY[0], began + AWAY[1])])):
            wait_for(lambda: clock.now() > began + 3)
            stored.streams.add(f"http://127.0.0.1:{port}/live")
            check_the_log(stored, began)
