"""Storing a piece of kept audio as its files and its row, and reading it back."""

import logging
from contextlib import suppress

import numpy as np
import soxr

from earmark.engine.resources import Resources
from earmark.errors import AudioError, StorageUnavailableError
from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.stream import fingerprint
from earmark.models.kept import KEPT_RATE
from earmark.radio.archive.files import KINDS, AudioFiles
from earmark.store.packing import HashBlock, unpack, words_of
from earmark.store.pieces import Piece, PieceStore, StreamKey
from earmark.support.arrays import Floats

logger = logging.getLogger(__name__)


def keep(resources: Resources, stream: StreamKey, start_ms: int, samples: Floats) -> None:
    """Store a piece. Its row is written last, so that every listed piece can be played."""
    from earmark.audio.opus import as_opus

    files = AudioFiles(resources)
    audio = as_opus(samples)
    piece = Piece(*stream, start_ms, start_ms + round(1000 * len(samples) / KEPT_RATE), len(audio))
    files.write(piece, "opus", audio)
    try:
        write_hashes(resources, piece, samples)
        PieceStore(resources.database, stream).add(piece)
    except StorageUnavailableError:
        with suppress(StorageUnavailableError):
            files.delete([files.name(piece, kind) for kind in KINDS])
        raise


def samples_of(resources: Resources, piece: Piece, rate: int) -> Floats | None:
    """Return exactly as many samples as a piece lasts, or None if it is lost or damaged."""
    if (data := AudioFiles(resources).read(piece, "opus")) is None:
        return None
    samples = np.zeros((piece.end_ms - piece.start_ms) * rate // 1000, np.float32)
    try:
        with resources.recording(data, None, rate) as recording:
            decoded = np.concatenate([samples[:0], *recording])[: len(samples)]
    except AudioError as error:
        logger.warning("A kept piece of stream %s is damaged. %s", piece.stream_id, error)
        return None
    samples[: len(decoded)] = decoded
    return samples


def hashes_of(files: AudioFiles, piece: Piece) -> Hashes | None:
    data = files.read(piece, "hashes")
    return None if data is None else unpack([HashBlock(0, data[: len(data) // 4 * 4])])


def hashes_during(resources: Resources, stream: StreamKey, start_ms: int, end_ms: int) -> Hashes:
    """Return a stream's kept hashes within a period, with their times counted from its start."""
    files = AudioFiles(resources)
    frame_ms = 1000 * resources.parameters.frame_seconds
    found = []
    for piece in PieceStore(resources.database, stream).during(start_ms, end_ms):
        if hashes := hashes_of(files, piece):
            t1 = hashes.t1 + round((piece.start_ms - start_ms) / frame_ms)
            is_within = (t1 >= 0) & (t1 + hashes.dt <= (end_ms - start_ms) / frame_ms)
            found.append(hashes._replace(t1=t1).where(is_within))
    return Hashes.join(found)


def write_hashes(resources: Resources, piece: Piece, samples: Floats) -> None:
    narrow = soxr.resample(samples, KEPT_RATE, resources.parameters.sample_rate)
    hashes = Hashes.join(fingerprint([narrow], resources.parameters))
    AudioFiles(resources).write(piece, "hashes", words_of(hashes))
