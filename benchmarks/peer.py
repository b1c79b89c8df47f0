"""audfprint2, in process, with its command line's default settings."""

from pathlib import Path

from audfprint2.core.analyzer import Analyzer
from audfprint2.core.hash_table import HashTable
from audfprint2.core.matcher import Matcher
from audfprint2.utils import audio

NATIVE_RATE = 11_025


class Audfprint:
    def __init__(self) -> None:
        self._table, self._matcher = HashTable(), Matcher()
        self._song_analyzer, self._clip_analyzer = Analyzer(), Analyzer()
        self._clip_analyzer.shifts, self._matcher.window = 4, 2

    @staticmethod
    def use_ffmpeg(wanted: bool) -> None:
        """By default it starts FFmpeg for each file. Without, it reads WAV at `NATIVE_RATE`."""
        audio.HAVE_FFMPEG = wanted

    def add(self, path: Path) -> None:
        self._song_analyzer.ingest(self._table, str(path))

    def identify(self, path: Path) -> int | None:
        """The song's number, in the order of adding."""
        results, _, _ = self._matcher.match_file(self._clip_analyzer, self._table, str(path))
        return int(results[0][0]) if len(results) else None
