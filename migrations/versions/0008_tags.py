"""Songs' further tags, and keys' successors."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"

_ID = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def upgrade() -> None:
    op.add_column("songs", sa.Column("tags", sa.JSON, nullable=False, server_default="{}"))
    op.add_column("api_keys", sa.Column("successor_id", _ID))
