"""The handle on what repeats: in files, and on a collection's kept streams."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from datetime import date
from typing import BinaryIO, Never, Unpack

from earmark.audio.naming import Recordings, named
from earmark.audio.source import AudioSource
from earmark.models.base import DEFAULT_PAGE_SIZE
from earmark.models.repeats import (
    MIN_REPEAT_SECONDS,
    AiredRepeatPage,
    AiredRepeatQuery,
    RepeatEvent,
    RepeatOptions,
    Repeats,
)
from earmark.models.songs import Song, SongDetails, SongFields


class RepeatFinder(ABC):
    """Audio that recurs and is no stored song, such as an advert, a jingle or an intro."""

    def find(
        self,
        recordings: Recordings,
        *,
        min_seconds: float = MIN_REPEAT_SECONDS,
        audio_track: int | None = None,
    ) -> Repeats:
        """Return what recurs in some recordings. No stored song is used.

        Args:
            recordings: Files or folders, or a mapping from names to audio.
            min_seconds: The length of the shortest repeat to report.
            audio_track: Which of each file's sound tracks to read, from 1.
        """
        events = self.events(recordings, min_seconds=min_seconds, audio_track=audio_track)
        (result,) = (event.result for event in events if event.event == "done")
        return result

    def events(
        self,
        recordings: Recordings,
        *,
        min_seconds: float = MIN_REPEAT_SECONDS,
        audio_track: int | None = None,
    ) -> Generator[RepeatEvent]:
        """Search as `find` does, and yield `progress` events and then `done`.

        Close the generator to stop the work.
        """
        options = RepeatOptions.of(min_seconds=min_seconds, audio_track=audio_track)
        yield from self._events(named(recordings), options)

    def list(
        self,
        *,
        stream_id: int | Sequence[int] = (),
        start: date | str | None = None,
        end: date | str | None = None,
        timezone: str = "UTC",
        limit: int = DEFAULT_PAGE_SIZE,
        cursor: str | None = None,
        **unknown: Never,
    ) -> AiredRepeatPage:
        """Return a page of what has aired twice on the kept streams, the most aired first.

        The streams and the period are chosen as in `airplay.plays`.
        """
        query = AiredRepeatQuery.from_keywords(
            stream_id=stream_id,
            start=start,
            end=end,
            timezone=timezone,
            limit=limit,
            cursor=cursor,
            **unknown,
        )
        return self._list(query)

    def audio(self, repeat_id: int) -> BinaryIO:
        """Return a listed repeat's latest whole airing, as an open WAV file."""
        return self._audio(repeat_id)

    def name(self, repeat_id: int, **fields: Unpack[SongFields]) -> Song:
        """Store a listed repeat as a song. A monitor then logs its past airings too.

        Args:
            **fields: `title`, `artist`, `album`, `external_id` and `metadata`.
        """
        return self._name(repeat_id, SongDetails.checked(fields))

    def dismiss(self, repeat_id: int) -> None:
        """Take a repeat off the list for good, however often it airs again."""
        self._dismiss(repeat_id)

    @abstractmethod
    def _events(
        self, recordings: dict[str, AudioSource], options: RepeatOptions
    ) -> Generator[RepeatEvent]: ...

    @abstractmethod
    def _list(self, query: AiredRepeatQuery) -> AiredRepeatPage: ...

    @abstractmethod
    def _audio(self, repeat_id: int) -> BinaryIO: ...

    @abstractmethod
    def _name(self, repeat_id: int, details: SongDetails) -> Song: ...

    @abstractmethod
    def _dismiss(self, repeat_id: int) -> None: ...
