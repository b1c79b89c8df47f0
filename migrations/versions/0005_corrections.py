"""Plays' sources, corrections and exact counts; a stream's notice; and a webhook's pause."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("plays", sa.Column("source", sa.Text, nullable=False, server_default="monitor"))
    op.add_column("plays", sa.Column("correction", sa.JSON(none_as_null=True)))
    op.add_column("play_totals", sa.Column("exact", sa.Integer, nullable=False, server_default="0"))
    op.add_column("streams", sa.Column("notice", sa.Text))
    op.add_column(
        "webhooks", sa.Column("paused_until", sa.Double, nullable=False, server_default="0")
    )
    plays = sa.table("plays", sa.column("source"), sa.column("pieces"))
    from_a_scan = sa.cast(plays.c.pieces, sa.Text).like('[["scan %')
    op.execute(plays.update().where(from_a_scan).values(source="scan"))
