"""The handle on a collection's airplay log: plays, outages and reports."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import date
from typing import BinaryIO, Never, Unpack

from earmark.models.base import DEFAULT_PAGE_SIZE
from earmark.models.detections import Source
from earmark.models.kept import Margin
from earmark.models.plays import (
    Grouping,
    OutagePage,
    OutageQuery,
    Play,
    PlayChanges,
    PlayFields,
    PlayPage,
    PlayQuery,
    Report,
    ReportQuery,
)


class Airplay(ABC):
    """The log of what the collection's streams have played, and of when nobody heard them."""

    def plays(
        self,
        *,
        stream_id: int | Sequence[int] = (),
        start: date | str | None = None,
        end: date | str | None = None,
        timezone: str = "UTC",
        song_id: int | Sequence[int] = (),
        q: str | None = None,
        metadata: str | Sequence[str] = (),
        min_coverage: float = 0,
        exact: bool | None = None,
        source: Source | None = None,
        rejected: bool = False,
        limit: int = DEFAULT_PAGE_SIZE,
        cursor: str | None = None,
        **unknown: Never,
    ) -> PlayPage:
        """Return a page of the plays that have ended, in the order in which they aired.

        Args:
            stream_id: The stream or streams to list. By default, all.
            start: The period's first moment or date. Without an offset, it is in `timezone`.
            end: The first moment or date that is left out.
            timezone: The name of a time zone, such as `Europe/Lisbon`.
            song_id: The song or songs to list. By default, all.
            q: Whole words that must all be in the song's title, artist, album or external id.
            metadata: One or more texts `KEY=VALUE`, each of which the song's metadata must have.
            min_coverage: The least share of the song that must have aired, from 0 to 1.
            exact: True for only the whole plays that were exact, and False for only all others.
            source: How the play was found. Pre-rolls are listed only when this asks for them.
            rejected: List the rejected plays, in place of the others.
            limit: The most plays on the page, up to 1000.
            cursor: The `next_cursor` of the page before.
        """
        query = PlayQuery.from_keywords(
            stream_id=stream_id,
            start=start,
            end=end,
            timezone=timezone,
            song_id=song_id,
            q=q,
            metadata=metadata,
            min_coverage=min_coverage,
            exact=exact,
            source=source,
            rejected=rejected,
            limit=limit,
            cursor=cursor,
            **unknown,
        )
        return self._plays(query)

    def update_play(self, play_id: int, **fields: Unpack[PlayFields]) -> Play:
        """Reject a play, so that it counts nowhere, or restore it.

        Args:
            **fields: `rejected`, and a `note` that says why.
        """
        return self._update_play(play_id, PlayChanges.checked(fields))

    def audio(self, play_id: int, *, margin_seconds: float = 0) -> BinaryIO:
        """Return what aired during a play, as an open WAV file. What was not kept is silence.

        Args:
            margin_seconds: How much to add before the play, and after it.
        """
        return self._audio(play_id, Margin.of(margin_seconds=margin_seconds))

    def outages(
        self,
        *,
        stream_id: int | Sequence[int] = (),
        start: date | str | None = None,
        end: date | str | None = None,
        timezone: str = "UTC",
        limit: int = DEFAULT_PAGE_SIZE,
        cursor: str | None = None,
        **unknown: Never,
    ) -> OutagePage:
        """Return a page of the times when a stream was not heard, in order of their start.

        The streams and the period are chosen as in `plays`. Outages are cut to the period.
        """
        query = OutageQuery.from_keywords(
            stream_id=stream_id,
            start=start,
            end=end,
            timezone=timezone,
            limit=limit,
            cursor=cursor,
            **unknown,
        )
        return self._outages(query)

    def report(
        self,
        *,
        by: Grouping = "song",
        stream_id: int | Sequence[int] = (),
        start: date | str | None = None,
        end: date | str | None = None,
        timezone: str = "UTC",
        song_id: int | Sequence[int] = (),
        q: str | None = None,
        metadata: str | Sequence[str] = (),
        min_coverage: float = 0,
        exact: bool | None = None,
        source: Source | None = None,
        **unknown: Never,
    ) -> Report:
        """Return the count and airtime of the plays that are chosen as in `plays`.

        A play counts in the period, and on the day, in which it starts.

        Args:
            by: What each row sums up: a `song`, a `stream` or a `day`.
        """
        query = ReportQuery.from_keywords(
            by=by,
            stream_id=stream_id,
            start=start,
            end=end,
            timezone=timezone,
            song_id=song_id,
            q=q,
            metadata=metadata,
            min_coverage=min_coverage,
            exact=exact,
            source=source,
            **unknown,
        )
        return self._report(query)

    def statement(
        self,
        *,
        by: Grouping = "song",
        stream_id: int | Sequence[int] = (),
        start: date | str | None = None,
        end: date | str | None = None,
        timezone: str = "UTC",
        song_id: int | Sequence[int] = (),
        q: str | None = None,
        metadata: str | Sequence[str] = (),
        min_coverage: float = 0,
        exact: bool | None = None,
        source: Source | None = None,
        **unknown: Never,
    ) -> str:
        """Return one printable page of HTML, which lists the plays that are chosen as in `plays`.

        Args:
            by: Has no effect. It is taken so that a report's arguments can be passed on whole.
        """
        query = ReportQuery.from_keywords(
            by=by,
            stream_id=stream_id,
            start=start,
            end=end,
            timezone=timezone,
            song_id=song_id,
            q=q,
            metadata=metadata,
            min_coverage=min_coverage,
            exact=exact,
            source=source,
            **unknown,
        )
        return self._statement(query)

    @abstractmethod
    def _plays(self, query: PlayQuery) -> PlayPage: ...

    @abstractmethod
    def _update_play(self, play_id: int, changes: PlayChanges) -> Play: ...

    @abstractmethod
    def _audio(self, play_id: int, margin: Margin) -> BinaryIO: ...

    @abstractmethod
    def _outages(self, query: OutageQuery) -> OutagePage: ...

    @abstractmethod
    def _report(self, query: ReportQuery) -> Report: ...

    @abstractmethod
    def _statement(self, query: ReportQuery) -> str: ...
