"""Songs' further tags."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("songs", sa.Column("tags", sa.JSON, nullable=False, server_default="{}"))
