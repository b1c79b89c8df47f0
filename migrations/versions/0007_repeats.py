"""What repeats on kept streams."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def upgrade() -> None:
    op.create_table(
        "repeat_airings",
        sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
        sa.Column("stream_id", Id, primary_key=True, autoincrement=False),
        sa.Column("start_ms", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("end_ms", sa.BigInteger, nullable=False),
        sa.Column("origin_ms", sa.BigInteger, nullable=False),
        sa.Column("repeat_id", Id, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_repeat_airings_by_repeat", "repeat_airings", ["collection_id", "repeat_id"])
    op.create_table(
        "settled_repeats",
        sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
        sa.Column("id", Id, primary_key=True, autoincrement=False),
        sa.Column("song_id", Id, sa.ForeignKey("songs.id", ondelete="CASCADE"), index=True),
        sa.Column("hashes", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "repeat_searches",
        sa.Column("collection_id", Id, primary_key=True, autoincrement=False),
        sa.Column("monitor", sa.Text, nullable=False),
        sa.Column("leased_until", sa.Double, nullable=False),
        sa.Column("searched_until_ms", sa.JSON, nullable=False),
    )
