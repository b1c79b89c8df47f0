"""Which removed songs still contest plays, an index for outages, and what is known of uploads."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column(
        "aired_songs",
        sa.Column("is_unsettled", sa.Boolean, nullable=False, server_default=sa.false()),
    )
    op.execute(
        "UPDATE aired_songs SET is_unsettled = TRUE WHERE NOT EXISTS (SELECT 1 FROM songs"
        " WHERE songs.id = aired_songs.id AND songs.collection_id = aired_songs.collection_id)"
    )
    op.create_index("ix_outages_by_time", "outages", ["collection_id", "start_ms", "stream_id"])
    op.add_column("songs", sa.Column("upload", sa.JSON(none_as_null=True)))
