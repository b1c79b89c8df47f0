"""Creating, upgrading and vetting a catalogue's database."""

import uuid
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

import sqlalchemy as sa

from earmark.errors import IncompatibleCatalogError
from earmark.fingerprint.parameters import PRESETS, Parameters
from earmark.store import tables
from earmark.store.database import Database

# Not Alembic's usual name, which another application in the same database may be using.
VERSION_TABLE = "earmark_version"


class Identity(NamedTuple):
    """A catalogue's random id, and the fingerprint parameters that it was made with."""

    uid: str
    parameters: Parameters


def prepare(database: Database, preset: str | None) -> Identity:
    """Bring the schema up to date. `preset` is for a new catalogue; an old one must agree."""
    with database.reading() as connection:
        current = _version(connection) == tables.FORMAT_VERSION
        row = connection.execute(tables.catalog.select()).first() if current else None
    if row is None:
        with database.migrating() as connection:
            if not current:
                _migrate(connection)
            if not connection.execute(tables.catalog.select()).first():
                new = {"uid": uuid.uuid4().hex, "parameters": asdict(PRESETS[preset or "default"])}
                connection.execute(tables.catalog.insert(), new | {"last_song_id": 0})
            row = connection.execute(tables.catalog.select()).one()
    return Identity(row.uid, known_parameters(row.parameters, preset))


def migrations_folder() -> Path:
    """Return the folder of migrations: inside an installed package, or else in the checkout."""
    package = Path(__file__).parents[1]
    installed = package / "migrations"
    return installed if installed.is_dir() else package.parents[1] / "migrations"


def _version(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table(VERSION_TABLE):
        return None
    return connection.scalar(
        sa.select(sa.column("version_num")).select_from(sa.table(VERSION_TABLE))
    )


def _migrate(connection: sa.Connection) -> None:
    # Imported here, as nearly every start finds the schema current.
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(migrations_folder()).replace("%", "%%"))
    version = _version(connection)
    if version is None:
        _check_usable(connection)
    elif version not in {s.revision for s in ScriptDirectory.from_config(config).walk_revisions()}:
        raise IncompatibleCatalogError(
            f"The catalogue is in format {version}, which is newer than this Earmark's "
            f"{tables.FORMAT_VERSION}. Upgrade Earmark to open it."
        )
    command.upgrade(config, "head")


def _check_usable(connection: sa.Connection) -> None:
    taken = {*tables.schema.tables, "fingerprints"} & set(sa.inspect(connection).get_table_names())
    if taken:
        raise IncompatibleCatalogError(
            f"The database has tables that are not Earmark's: {', '.join(sorted(taken))}. "
            "Give Earmark a database of its own."
        )
    if connection.dialect.name == "postgresql":
        encoding = connection.scalar(sa.text("SHOW server_encoding"))
        if encoding not in ("UTF8", "SQL_ASCII"):
            raise IncompatibleCatalogError(
                f"The database's encoding is {encoding}, which cannot hold every title. "
                "Create it with ENCODING 'UTF8'."
            )


def known_parameters(stored: object, preset: str | None = None) -> Parameters:
    """Return the preset with the stored parameters. Raise if it is unknown, or not `preset`."""
    parameters = next((known for known in PRESETS.values() if asdict(known) == stored), None)
    if parameters is None:
        raise IncompatibleCatalogError(
            "The catalogue was made with fingerprint parameters that this Earmark does not know. "
            "Open it with the version that made it, or a later one."
        )
    if preset not in (None, parameters.preset):
        raise IncompatibleCatalogError(
            f"The catalogue was made with the {parameters.preset} preset, not {preset}. "
            "Leave the preset unset, or use another database."
        )
    return parameters
