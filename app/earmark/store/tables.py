"""The schema as the code sees it. The migrations create it, and `alembic check` compares them."""

from datetime import UTC, datetime

import sqlalchemy as sa

# The newest migration, which is also the version of the stored format.
FORMAT_VERSION = "0010"

# Only a plain INTEGER key is SQLite's row id; it has 64 bits all the same.
Id = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
MAX_ID = 2**63 - 1
DEFAULT_COLLECTION_ID = 0


class _UtcDateTime(sa.TypeDecorator[datetime]):
    """A datetime that is always in UTC.

    SQLite drops the time zone, and Postgres answers in that of its session.
    """

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, _: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, _: sa.Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


schema = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
    }
)

catalog = sa.Table(
    "catalog",
    schema,
    sa.Column("uid", sa.Text, primary_key=True),
    sa.Column("parameters", sa.JSON, nullable=False),
    # The highest song id that any collection has had, deleted ones included.
    sa.Column("last_song_id", Id, nullable=False),
)

collections = sa.Table(
    "collections",
    schema,
    # Random, so that whatever still holds a deleted collection's id never reaches a new one.
    sa.Column("id", Id, primary_key=True, autoincrement=False),
    # Null once it is deleted, until its songs are gone too.
    sa.Column("name", sa.Text, unique=True),
    sa.Column("max_songs", sa.BigInteger),
    # The counter of song ids. Unlike a row id it never goes back; unlike a sequence it can be set.
    sa.Column("last_song_id", Id, nullable=False),
    sa.Column("created_at", _UtcDateTime, nullable=False),
)

api_keys = sa.Table(
    "api_keys",
    schema,
    sa.Column("id", Id, primary_key=True),
    sa.Column("collection_id", Id, sa.ForeignKey(collections.c.id), nullable=False, index=True),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("name", sa.Text),
    sa.Column("access", sa.Text, nullable=False),
    sa.Column("requests_per_minute", sa.Integer),
    sa.Column("expires_at", _UtcDateTime),
    sa.Column("created_at", _UtcDateTime, nullable=False),
    sa.Column("revoked_at", _UtcDateTime),
    sa.Column("requests", sa.BigInteger, nullable=False),
    sa.Column("rate_limited", sa.BigInteger, nullable=False),
    sa.Column("last_used_at", _UtcDateTime),
    # The Unix time at which the key has its whole allowance of requests back.
    sa.Column("rested_at", sa.Double, nullable=False),
    # The key that a rotation made. It is set while `expires_at` is the end of the grace period.
    sa.Column("successor_id", Id),
    sqlite_autoincrement=True,
)

songs = sa.Table(
    "songs",
    schema,
    sa.Column("id", Id, primary_key=True, autoincrement=False),
    sa.Column("external_id", sa.Text),
    sa.Column("sha256", sa.Text, nullable=False),
    sa.Column("title", sa.Text),
    sa.Column("artist", sa.Text),
    sa.Column("album", sa.Text),
    sa.Column("search_text", sa.Text, nullable=False),
    sa.Column("duration_seconds", sa.Double, nullable=False),
    sa.Column("hash_count", sa.Integer, nullable=False),
    sa.Column("created_at", _UtcDateTime, nullable=False),
    sa.Column("warnings", sa.JSON, nullable=False),
    sa.Column("metadata", sa.JSON, nullable=False),
    sa.Column("collection_id", Id, sa.ForeignKey(collections.c.id), nullable=False),
    sa.Column("tags", sa.JSON, nullable=False, server_default="{}"),
    # The name, format and so on of audio that was uploaded. Null if they were not recorded.
    sa.Column("upload", sa.JSON(none_as_null=True)),
    sa.UniqueConstraint("external_id", "collection_id"),
    sa.UniqueConstraint("sha256", "collection_id"),
    sa.Index(None, "collection_id", "id"),
    sa.Index(None, "hash_count", "collection_id"),
)

files = sa.Table(
    "files",
    schema,
    sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column(
        "song_id", Id, sa.ForeignKey(songs.c.id, ondelete="CASCADE"), nullable=False, index=True
    ),
    sa.Column("path", sa.Text, nullable=False),
    # Postgres cannot index a long path itself.
    sa.Column("path_digest", sa.Text, nullable=False),
    sa.Column("sha256", sa.Text, nullable=False),
    sa.Column("replaced", sa.Boolean, nullable=False),
    # The other fields of the file's record, which no query looks into.
    sa.Column("facts", sa.JSON, nullable=False),
    sa.Index(None, "path_digest", "collection_id"),
    sa.Index(None, "sha256", "collection_id"),
)

hash_blocks = sa.Table(
    "hash_blocks",
    schema,
    sa.Column("song_id", Id, sa.ForeignKey(songs.c.id, ondelete="CASCADE"), primary_key=True),
    sa.Column("start_frame", sa.Integer, primary_key=True),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

changes = sa.Table(
    "changes",
    schema,
    sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
    sa.Column("revision", Id, primary_key=True, autoincrement=False),
    sa.Column("token", sa.Text, nullable=False),
    sa.Column("action", sa.Text, nullable=False),
    sa.Column("song_id", Id, nullable=False, index=True),
    sa.Index(None, "action", "collection_id", "revision"),
)
