"""Kept audio, and looking back in it."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def upgrade() -> None:
    op.add_column("streams", sa.Column("keep_days", sa.Double, nullable=False, server_default="0"))
    op.add_column("streams", sa.Column("keep_error", sa.Text))
    op.create_table(
        "kept_pieces",
        sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
        sa.Column("stream_id", Id, primary_key=True, autoincrement=False),
        sa.Column("start_ms", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("end_ms", sa.BigInteger, nullable=False),
        sa.Column("size", sa.Integer, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "look_backs",
        sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
        sa.Column("song_id", Id, primary_key=True, autoincrement=False),
        sa.Column("stored_at", sa.Double, nullable=False),
        sa.Column("due_at", sa.Double),
        sa.Column("has_begun", sa.Boolean, nullable=False),
        sa.Column("searched_from", sa.JSON, nullable=False),
    )
    op.create_index("ix_look_backs_due", "look_backs", ["due_at"])
