"""The schema as the code sees it. The migrations create it, and `alembic check` compares them."""

import sqlalchemy as sa

# The newest migration, which is also the version of the stored format.
FORMAT_VERSION = "0001"

# Only a plain INTEGER key is SQLite's row id; it has 64 bits all the same.
_Id = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
MAX_ID = 2**63 - 1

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
    # Ids come from here: unlike a row id it never goes back, and unlike a sequence it can be set.
    sa.Column("last_song_id", _Id, nullable=False),
)

songs = sa.Table(
    "songs",
    schema,
    sa.Column("id", _Id, primary_key=True, autoincrement=False),
    sa.Column("external_id", sa.Text, unique=True),
    sa.Column("sha256", sa.Text, nullable=False, unique=True),
    sa.Column("title", sa.Text),
    sa.Column("artist", sa.Text),
    sa.Column("album", sa.Text),
    sa.Column("search_text", sa.Text, nullable=False),
    sa.Column("duration_seconds", sa.Double, nullable=False),
    sa.Column("hash_count", sa.Integer, nullable=False),
    sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
    sa.Column("warnings", sa.JSON, nullable=False),
    sa.Column("metadata", sa.JSON, nullable=False),
)

hash_blocks = sa.Table(
    "hash_blocks",
    schema,
    sa.Column("song_id", _Id, sa.ForeignKey(songs.c.id, ondelete="CASCADE"), primary_key=True),
    sa.Column("start_frame", sa.Integer, primary_key=True),
    sa.Column("data", sa.LargeBinary, nullable=False),
)

changes = sa.Table(
    "changes",
    schema,
    sa.Column("revision", _Id, primary_key=True, autoincrement=False),
    sa.Column("token", sa.Text, nullable=False),
    sa.Column("action", sa.Text, nullable=False, index=True),
    sa.Column("song_id", _Id, nullable=False, index=True),
)
