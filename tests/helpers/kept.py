"""Kept audio, as if a monitor had heard it."""

import time

import numpy as np
import soundfile
import soxr

from earmark.audio.demo import RATE
from earmark.models.kept import KEPT_RATE
from earmark.models.plays import moment_at
from earmark.radio.archive.files import AudioFiles
from earmark.radio.archive.pieces import keep
from earmark.radio.log.writer import NO_MONITOR, LogWriter
from earmark.radio.repeats.search import StreamSearch
from tests.helpers.logs import URL
from tests.helpers.sounds import music, wav

ADVERT = music(1, 8)
AIR = np.r_[music(8, 6), ADVERT, music(9, 6)]


def keep_aired(catalog, stream_id, start, samples, piece_seconds=10):
    runtime, stream = catalog._runtime, (catalog._id, stream_id)
    wide = soxr.resample(samples, RATE, KEPT_RATE)
    for first in range(0, len(wide), piece_seconds * KEPT_RATE):
        piece = wide[first : first + piece_seconds * KEPT_RATE]
        keep(runtime, stream, round(1000 * (start + first / KEPT_RATE)), piece)
    LogWriter(runtime.database, *stream).listened(start, start + len(samples) / RATE, NO_MONITOR)


def search_for_repeats(catalog):
    search = StreamSearch(catalog._runtime, catalog._id, lambda _: None)
    while search.run():
        pass
    search.release()


def lag_of(file, samples):
    """How many seconds into the file those samples begin, and how alike the two are there."""
    heard, rate = soundfile.read(file, dtype="float32")
    wanted = soxr.resample(samples, RATE, rate)
    size = len(heard) + len(wanted)
    scores = np.fft.irfft(np.fft.rfft(heard, size) * np.fft.rfft(wanted, size).conj(), size)
    best = int(scores.argmax())
    return (best - size * (best > len(heard))) / rate, float(scores[best] / (wanted @ wanted))


def aired(catalog, hours_ago=3):
    """A kept stream with one play, 6 s after the moment that is returned."""
    start = round(time.time()) - 3600 * hours_ago
    catalog.add(wav(ADVERT))
    stream = catalog.streams.add(URL, keep_days=1)
    keep_aired(catalog, stream.id, start, AIR)
    catalog.scan(wav(AIR), stream_id=stream.id, started_at=moment_at(start), max_change=0)
    return start


def files_of(catalog):
    return AudioFiles(catalog._runtime).of_collection(catalog._id)
