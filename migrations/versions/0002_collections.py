"""Collections and their keys. The stored songs become `default`; their hashes are not touched."""

from datetime import UTC, datetime

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    connection = op.get_bind()
    # SQLite alters a table by making it anew, and dropping the old one would take the hashes along.
    if connection.dialect.name == "sqlite" and connection.scalar(sa.text("PRAGMA foreign_keys")):
        raise RuntimeError("This migration must run with SQLite's foreign keys switched off.")
    _create_collections(connection)
    _create_keys()
    for table in ("songs", "changes"):
        op.add_column(table, sa.Column("collection_id", ID, nullable=False, server_default="0"))
    # The default goes again, so that an earlier version which is still running cannot write.
    with op.batch_alter_table("songs") as songs:
        songs.alter_column("collection_id", server_default=None)
        songs.create_foreign_key("fk_songs_collection_id", "collections", ["collection_id"], ["id"])
        for column in ("external_id", "sha256"):
            songs.drop_constraint(f"uq_songs_{column}", type_="unique")
            songs.create_unique_constraint(f"uq_songs_{column}", [column, "collection_id"])
        songs.create_index("ix_songs_collection_id", ["collection_id", "id"])
    op.drop_index("ix_changes_action")
    with op.batch_alter_table("changes") as changes:
        changes.alter_column("collection_id", server_default=None)
        changes.drop_constraint("pk_changes", type_="primary")
        changes.create_primary_key("pk_changes", ["collection_id", "revision"])
        changes.create_index("ix_changes_action", ["action", "collection_id", "revision"])


def _create_collections(connection: sa.Connection) -> None:
    collections = op.create_table(
        "collections",
        sa.Column("id", ID, primary_key=True, autoincrement=False),
        sa.Column("name", sa.Text, unique=True),
        sa.Column("max_songs", sa.BigInteger),
        sa.Column("last_song_id", ID, nullable=False),
        sa.Column("created_at", MOMENT, nullable=False),
    )
    last_song_id = connection.scalar(sa.text("SELECT last_song_id FROM catalog")) or 0
    default = {"id": 0, "name": "default", "last_song_id": last_song_id}
    op.bulk_insert(collections, [default | {"created_at": datetime.now(UTC)}])


def _create_keys() -> None:
    op.create_table(
        "api_keys",
        sa.Column("id", ID, primary_key=True),
        sa.Column("collection_id", ID, sa.ForeignKey("collections.id"), nullable=False, index=True),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("name", sa.Text),
        sa.Column("access", sa.Text, nullable=False),
        sa.Column("requests_per_minute", sa.Integer),
        sa.Column("expires_at", MOMENT),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.Column("revoked_at", MOMENT),
        sa.Column("requests", sa.BigInteger, nullable=False),
        sa.Column("rate_limited", sa.BigInteger, nullable=False),
        sa.Column("last_used_at", MOMENT),
        sa.Column("rested_at", sa.Double, nullable=False),
        sqlite_autoincrement=True,
    )
