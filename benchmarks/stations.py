"""Radio stations on loopback, by the monitor's clock, that drop when they are told to."""

import io
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import av

from benchmarks.degradations import RATE, frame_of
from earmark.support import clock
from earmark.support.arrays import Floats

_BIT_RATE = 64_000
_BYTES_A_SECOND, _STEP_SECONDS = _BIT_RATE // 8, 0.25


def as_stream(samples: Floats) -> bytes:
    """MP3 at a constant rate, so that a byte's place gives its time."""
    options = {"id3v2_version": "0", "write_xing": "0"}
    with av.open(buffer := io.BytesIO(), "w", "mp3", options=options) as output:
        stream = output.add_stream("libmp3lame", RATE, layout="mono", bit_rate=_BIT_RATE)
        assert isinstance(stream, av.AudioStream)
        for start in range(0, len(samples), 60 * RATE):
            frame = frame_of(samples[start : start + 60 * RATE])
            frame.pts = start
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
    return buffer.getvalue()


@dataclass
class Station:
    """Moments are Unix times."""

    programme: bytes
    began_at: float
    burst_seconds: float = 4
    """How much it repeats to a listener who connects."""
    away: list[tuple[float, float]] = field(default_factory=list)

    def is_away(self) -> bool:
        return any(start <= clock.now() < end for start, end in self.away)

    def byte_at(self, moment: float) -> int:
        return max(round((moment - self.began_at) * _BYTES_A_SECOND), 0)


class Transmitter(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Listener)
        self.stations: list[Station] = []
        self.closed = threading.Event()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def air(self, station: Station) -> str:
        """Returns its address."""
        self.stations.append(station)
        return f"http://127.0.0.1:{self.server_port}/{len(self.stations) - 1}"

    def server_close(self) -> None:
        self.closed.set()
        self.shutdown()
        super().server_close()


class _Listener(BaseHTTPRequestHandler):
    server: Transmitter
    timeout = 60

    def do_GET(self) -> None:
        station = self.server.stations[int(self.path[1:].partition("?")[0])]
        self.send_response(404 if station.is_away() else 200)
        self.end_headers()
        sent = station.byte_at(clock.now() - station.burst_seconds)
        with suppress(OSError):
            while not (station.is_away() or self.server.closed.is_set()):
                due = station.byte_at(clock.now())
                self.wfile.write(station.programme[sent:due])
                sent = due
                time.sleep(clock.real(_STEP_SECONDS))

    def log_message(self, *_: object) -> None:
        pass
