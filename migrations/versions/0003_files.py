"""The files that songs came from, and an index for finding a song by its hashes."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_index("ix_songs_hash_count", "songs", ["hash_count", "collection_id"])
    op.create_table(
        "files",
        sa.Column("collection_id", ID, primary_key=True, autoincrement=False),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column(
            "song_id", ID, sa.ForeignKey("songs.id", ondelete="CASCADE"), nullable=False, index=True
        ),
        sa.Column("path", sa.Text, nullable=False),
        sa.Column("path_digest", sa.Text, nullable=False),
        sa.Column("sha256", sa.Text, nullable=False),
        sa.Column("replaced", sa.Boolean, nullable=False),
        sa.Column("facts", sa.JSON, nullable=False),
    )
    op.create_index("ix_files_path_digest", "files", ["path_digest", "collection_id"])
    op.create_index("ix_files_sha256", "files", ["sha256", "collection_id"])
