"""Opens the resources that every process needs, be it a server, a command or a cluster's worker."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager

from earmark.audio.chunks import Limits
from earmark.audio.mono import to_mono
from earmark.audio.pcm import pcm_chunks
from earmark.audio.plain import read_plain
from earmark.audio.pool import DecoderPool
from earmark.audio.recording import Recording
from earmark.audio.source import AudioSource, open_source
from earmark.models.scans import ListenOptions
from earmark.settings import Settings
from earmark.store.database import Database
from earmark.store.setup import prepare
from earmark.support.arrays import Floats
from earmark.support.host import find_writable_folders, refuse_windows


def decoders_for(settings: Settings) -> DecoderPool:
    limits = Limits(settings.max_channels, settings.max_sample_rate)
    return DecoderPool(limits, settings.decoder_timeout_seconds, 2 * settings.cores)


def live_blocks(
    decoders: DecoderPool,
    pieces: Iterable[bytes],
    options: ListenOptions,
    rate: int,
    block_samples: int = 1,
) -> Generator[Floats]:
    if options.format is None or options.rate is None:
        yield from decoders.live(pieces, rate, options.audio_track, block_samples)
    else:
        chunks = pcm_chunks(pieces, options.format, options.rate, options.channels, decoders.limits)
        yield from to_mono(chunks, rate)


class Resources:
    """The database, the place for the index, and the decoders."""

    def __init__(self, settings: Settings) -> None:
        refuse_windows()
        find_writable_folders(data_dir := settings.data_folder)
        self.settings = settings
        self.database = Database(settings)
        try:
            self.uid, self.parameters = prepare(self.database, settings.preset)
        except BaseException:
            self.database.close()
            raise
        self.index_folder = data_dir / "index" / self.uid
        self.decoders = decoders_for(settings)

    @contextmanager
    def recording(
        self, audio: AudioSource, track: int | None, rate: int = 0, hours: float = 0
    ) -> Iterator[Recording]:
        """Open audio for decoding to mono samples.

        By default, `rate` is the fingerprint's sample rate, and `hours` is the limit on a song's
        length.
        """
        rate = rate or self.parameters.sample_rate
        hours = hours or self.settings.max_song_hours
        with (
            open_source(audio) as data,
            self.decoders.recording(data, rate, hours, track) as recording,
        ):
            yield recording

    @contextmanager
    def clip(self, audio: AudioSource, track: int | None) -> Iterator[Recording]:
        """Open audio as `recording` does, but read a short WAV file here, which is quicker."""
        rate = self.parameters.sample_rate
        hours = self.settings.max_song_hours
        with open_source(audio) as data:
            if track is None and (block := read_plain(data, rate, self.decoders.limits)):
                yield Recording([block], hours)
            else:
                with self.decoders.recording(data, rate, hours, track) as recording:
                    yield recording

    def close(self) -> None:
        self.decoders.close()
        self.database.close()
