"""The methods that describe music: its summary, its notes and its pictures."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Never

from earmark.audio.source import AudioSource, file_name
from earmark.models.analysis import (
    Analysis,
    AnalysisOptions,
    ArrayName,
    NoteOptions,
    Notes,
    WindowShape,
)
from earmark.models.plots import Layout, PlotRequest, Theme
from earmark.settings import Preset


class AnalysisMethods(ABC):
    def analyze(
        self,
        audio: AudioSource,
        *,
        arrays: str | Sequence[ArrayName] = "",
        start_seconds: float | None = None,
        end_seconds: float | None = None,
        tempo_bpm: float | None = None,
        start_bar: int | None = None,
        bars: float | None = None,
        beats_per_bar: int = 4,
        audio_track: int | None = None,
        **unknown: Never,
    ) -> Analysis:
        """Return the tempo, key and timbre of a stretch of music, by default its middle 24 s.

        Args:
            audio: The music, as a path, bytes or a binary file.
            arrays: The names of the arrays to return as well, such as `chroma`, or `all`.
            start_seconds: Where the stretch starts. When bars are counted, where bar 1 starts.
            end_seconds: Where the stretch ends.
            tempo_bpm: The tempo at which `start_bar` and `bars` are counted.
            start_bar: The stretch's first bar, from 1.
            bars: The stretch's length in bars, in place of `end_seconds`.
            beats_per_bar: How many beats of `tempo_bpm` make a bar.
            audio_track: Which of the file's sound tracks to read, from 1. By default, the main one.
        """
        options = AnalysisOptions.of(
            arrays=arrays,
            start_seconds=start_seconds,
            end_seconds=end_seconds,
            tempo_bpm=tempo_bpm,
            start_bar=start_bar,
            bars=bars,
            beats_per_bar=beats_per_bar,
            audio_track=audio_track,
            **unknown,
        )
        return self._analyze(audio, options)

    def notes(
        self,
        audio: AudioSource,
        *,
        low_hz: float | None = None,
        high_hz: float | None = None,
        root: str | None = None,
        octaves: float | None = None,
        window: WindowShape = "gaussian",
        slices: int | None = None,
        width: float | None = None,
        start_seconds: float | None = None,
        end_seconds: float | None = None,
        tempo_bpm: float | None = None,
        start_bar: int | None = None,
        bars: float | None = None,
        beats_per_bar: int = 4,
        audio_track: int | None = None,
        **unknown: Never,
    ) -> Notes:
        """Return the notes of one line, such as a melody or a bass. Chords are not read.

        The stretch and the sound track are chosen as in `analyze`.

        Args:
            low_hz: The bottom of the band to read. A guitar is about 220 to 800 Hz.
            high_hz: The top of the band to read. A bass is about 50 to 110 Hz.
            root: The band's lowest note, such as `A1` or `C#3`, in place of hertz.
            octaves: How far the band reaches above `root`. By default, 2.
            window: The shape of the Gabor transform's window.
            slices: How many slices the stretch is cut into. By default, 100 a second.
            width: The window's width in slices. By default it is fitted to the lowest notes.
        """
        options = NoteOptions.of(
            low_hz=low_hz,
            high_hz=high_hz,
            root=root,
            octaves=octaves,
            window=window,
            slices=slices,
            width=width,
            start_seconds=start_seconds,
            end_seconds=end_seconds,
            tempo_bpm=tempo_bpm,
            start_bar=start_bar,
            bars=bars,
            beats_per_bar=beats_per_bar,
            audio_track=audio_track,
            **unknown,
        )
        return self._notes(audio, options)

    def plot(
        self,
        kind: str,
        audio: AudioSource,
        *,
        title: str | None = None,
        theme: Theme = "light",
        layout: Layout = "wide",
        song_id: int | None = None,
        preset: Preset | None = None,
        grid: int | None = None,
        peaks_per_second: int | None = None,
        fan_out: int | None = None,
        min_dt: int | None = None,
        max_dt: int | None = None,
        max_df: int | None = None,
        low_hz: float | None = None,
        high_hz: float | None = None,
        root: str | None = None,
        octaves: float | None = None,
        window: WindowShape = "gaussian",
        slices: int | None = None,
        width: float | None = None,
        start_seconds: float | None = None,
        end_seconds: float | None = None,
        tempo_bpm: float | None = None,
        start_bar: int | None = None,
        bars: float | None = None,
        beats_per_bar: int = 4,
        audio_track: int | None = None,
        **unknown: Never,
    ) -> bytes:
        """Return a PNG picture of an analysis, of the fingerprint, or of why a clip matched.

        The band and window are chosen as in `notes`, and the stretch as in `analyze`.

        Args:
            kind: What to draw, such as `spectrogram`, `constellation`, `match` or `chroma`.
            title: A line above the picture. By default, the file's name.
            theme: `light` or `dark`.
            layout: `wide`, or `narrow` for letters that can be read on a phone.
            song_id: The song to compare with. `cover` needs it; `match` finds one by default.
            preset: The fingerprint to draw. By default, the catalogue's. The next six change it.
            grid: The odd side, in frames and bins, of the square in which a peak is the greatest.
            peaks_per_second: How many peaks are kept.
            fan_out: With how many later peaks each peak is paired.
            min_dt: How many frames after a peak its target zone starts.
            max_dt: How many frames after a peak its target zone ends.
            max_df: How many bins the target zone reaches above and below the peak.
        """
        request = PlotRequest.of(
            kind=kind,
            title=title,
            theme=theme,
            layout=layout,
            song_id=song_id,
            preset=preset,
            grid=grid,
            peaks_per_second=peaks_per_second,
            fan_out=fan_out,
            min_dt=min_dt,
            max_dt=max_dt,
            max_df=max_df,
            low_hz=low_hz,
            high_hz=high_hz,
            root=root,
            octaves=octaves,
            window=window,
            slices=slices,
            width=width,
            start_seconds=start_seconds,
            end_seconds=end_seconds,
            tempo_bpm=tempo_bpm,
            start_bar=start_bar,
            bars=bars,
            beats_per_bar=beats_per_bar,
            audio_track=audio_track,
            **unknown,
        )
        return self._plot(audio, request.titled(file_name(audio)))

    @abstractmethod
    def _analyze(self, audio: AudioSource, options: AnalysisOptions) -> Analysis: ...

    @abstractmethod
    def _notes(self, audio: AudioSource, options: NoteOptions) -> Notes: ...

    @abstractmethod
    def _plot(self, audio: AudioSource, request: PlotRequest) -> bytes: ...
