"""Alembic's entry point. Earmark passes its own connection; the `alembic` command uses settings."""

from contextlib import closing

import sqlalchemy as sa
from alembic import context

from earmark.settings import load_settings
from earmark.store.database import Database
from earmark.store.setup import VERSION_TABLE
from earmark.store.tables import schema


def migrate(connection: sa.Connection) -> None:
    context.configure(connection, target_metadata=schema, version_table=VERSION_TABLE)
    context.run_migrations()


if given := context.config.attributes.get("connection"):
    migrate(given)
else:
    settings = load_settings()
    database = Database(settings)
    with closing(database), database.migrating() as connection:
        migrate(connection)
