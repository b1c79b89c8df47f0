"""Finding songs by their words, and listing them in order, a page at a time."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from earmark.models.base import paged
from earmark.models.songs import Song, SongOrder, SongPage, SongQuery
from earmark.store.tables import MAX_ID, songs
from earmark.support.text import folded
from earmark.support.words import has_word

_SEARCHED = ("title", "artist", "album", "external_id")
# The search text begins with the title, in lower case and without accents.
_FOLDED_TITLE = sa.func.substr(songs.c.search_text, 1, sa.func.length(songs.c.title))
_ORDERS: dict[SongOrder, Sequence[sa.ColumnElement[Any]]] = {
    "oldest": [],
    "newest": [songs.c.id.desc()],
    "title": [songs.c.title.is_(None), _FOLDED_TITLE, songs.c.search_text],
    "artist": [songs.c.artist.is_(None), sa.func.lower(songs.c.artist), _FOLDED_TITLE],
    "longest": [songs.c.duration_seconds.desc()],
}


def search_text(details: Mapping[str, Any]) -> str:
    return folded(" ".join(details[name] or "" for name in _SEARCHED))


def has_words(words: str | None) -> list[sa.ColumnElement[bool]]:
    """Return the SQL conditions that a song's search text holds every word, if only as a part."""
    return [
        songs.c.search_text.contains(word, autoescape=True)
        for word in set(folded(words or "").split())
    ]


def has_pair(metadata: Mapping[str, Any], pair: str) -> bool:
    """Return whether the metadata has a KEY=VALUE pair. A non-text value is written as JSON."""
    key, _, text = pair.partition("=")
    value = metadata.get(key)
    return key in metadata and text == (value if isinstance(value, str) else json.dumps(value))


def has_whole_words(text: str, words: str | None) -> bool:
    """Return whether a song's search text has each of the words as a whole word."""
    return all(has_word(text, word) for word in folded(words or "").split())


def matches(song: Song, words: str | None, pairs: Sequence[str]) -> bool:
    """Return whether a song has all the whole words and metadata pairs, without the database."""
    has_every_word = has_whole_words(search_text(dict(song)), words)
    return has_every_word and all(has_pair(song.metadata, pair) for pair in pairs)


def page_of(connection: sa.Connection, query: sa.Select[Any], wanted: SongQuery) -> SongPage:
    """Return one page of the songs that the query selects.

    In an order by id, a cursor is the last id. In any other, it is the count of songs so far.
    """
    cursor = min(int(wanted.cursor or 0), MAX_ID)
    query = query.where(*has_words(wanted.q))
    by_id = wanted.sort in ("oldest", "newest")
    if not by_id:
        query = query.offset(cursor)
    elif cursor:
        is_later = songs.c.id > cursor if wanted.sort == "oldest" else songs.c.id < cursor
        query = query.where(is_later)
    query = query.order_by(*_ORDERS[wanted.sort], songs.c.id).limit(wanted.limit + 1)
    found = [Song(**row._asdict()) for row in connection.execute(query)]
    return SongPage(
        **paged(found, wanted.limit, lambda song: song.id if by_id else cursor + wanted.limit)
    )
