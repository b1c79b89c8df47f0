"""The frozen databases, as users of either kind of database have them."""

import shutil
from contextlib import closing
from tempfile import TemporaryDirectory

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from sqlalchemy.dialects import postgresql

from earmark.store.database import Database
from earmark.store.setup import migrations_folder
from tests.helpers.checkout import RELEASED


def restore(name, settings):
    """On Postgres, into a database with no tables: in its own format, row for row."""
    if not settings.database_url:
        settings.data_dir.mkdir(exist_ok=True)
        shutil.copy(RELEASED / name, settings.data_dir / "earmark.db")
        return settings
    with TemporaryDirectory() as scratch, closing(Database(settings)) as database:
        copy = shutil.copy(RELEASED / name, scratch)
        engine = sa.create_engine(f"sqlite:///{copy}", poolclass=sa.NullPool)
        with engine.connect() as source, database.migrating() as target:
            config = Config(attributes={"connection": target})
            config.set_main_option("script_location", str(migrations_folder()))
            command.upgrade(config, source.scalar(sa.text("SELECT * FROM earmark_version")))
            target.execute(sa.text("SET LOCAL TIME ZONE 'UTC'"))
            (theirs := sa.MetaData()).reflect(source)
            (ours := sa.MetaData()).reflect(target)
            for table in ours.sorted_tables:
                for row in source.execute(theirs.tables[table.name].select()).mappings():
                    # The migrations have made some rows already.
                    target.execute(postgresql.insert(table).on_conflict_do_nothing(), dict(row))
    return settings
