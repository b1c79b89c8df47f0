"""Songs, their packed hashes, the view that unpacks them, and the change log."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")

# {words} gives each hash's 32-bit word with its block's song_id and start_frame.
VIEW = """
CREATE VIEW fingerprints (f1, f2, t1, dt, song_id) AS
SELECT
    CAST((word >> 12) & 511 AS integer),
    CAST(((word >> 12) & 511) + ((word >> 5) & 127) - 63 AS integer),
    CAST(start_frame + (word >> 21) AS integer),
    CAST((word & 31) + 2 AS integer),
    song_id
FROM ({words}) AS words
"""

POSTGRES_WORDS = """
SELECT song_id, start_frame,
    get_byte(data, i) + 256 * get_byte(data, i + 1) + 65536 * get_byte(data, i + 2)
        + CAST(16777216 AS bigint) * get_byte(data, i + 3) AS word
FROM hash_blocks, generate_series(0, length(data) - 4, 4) AS i
"""

# SQLite has no function that reads a byte. But a byte's value is its place in x'0102..ff'.
BYTES = f"x'{bytes(range(1, 256)).hex()}'"
SQLITE_WORD = " + ".join(f"{256**n} * instr({BYTES}, substr(data, i + {n}, 1))" for n in range(4))
SQLITE_WORDS = f"""
WITH RECURSIVE places (i) AS (SELECT 1 UNION ALL SELECT i + 4 FROM places WHERE i < 2048)
SELECT song_id, start_frame, {SQLITE_WORD} AS word
FROM hash_blocks CROSS JOIN places WHERE i < length(data)
"""


def upgrade() -> None:
    op.create_table(
        "catalog",
        sa.Column("uid", sa.Text, primary_key=True),
        sa.Column("parameters", sa.JSON, nullable=False),
        sa.Column("last_song_id", ID, nullable=False),
    )
    op.create_table(
        "songs",
        sa.Column("id", ID, primary_key=True, autoincrement=False),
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
    op.create_table(
        "hash_blocks",
        sa.Column("song_id", ID, sa.ForeignKey("songs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("start_frame", sa.Integer, primary_key=True),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "changes",
        sa.Column("revision", ID, primary_key=True, autoincrement=False),
        sa.Column("token", sa.Text, nullable=False),
        sa.Column("action", sa.Text, nullable=False, index=True),
        sa.Column("song_id", ID, nullable=False, index=True),
    )
    words = SQLITE_WORDS if op.get_bind().dialect.name == "sqlite" else POSTGRES_WORDS
    op.execute(VIEW.format(words=words))
