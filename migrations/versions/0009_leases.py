"""Who holds a look back or a webhook's message, and how a monitor's loops are doing."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("look_backs", sa.Column("monitor", sa.Text))
    op.add_column("deliveries", sa.Column("monitor", sa.Text))
    op.add_column("monitors", sa.Column("loops", sa.JSON, nullable=False, server_default="[]"))
