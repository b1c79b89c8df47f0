"""Opens a command's catalogue: locally, or on the server that `EARMARK_SERVER` names."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from earmark.cli.output import complain
from earmark.errors import (
    CollectionExistsError,
    EarmarkError,
    ForbiddenError,
    IncompatibleCatalogError,
)

if TYPE_CHECKING:
    from earmark.catalog import Catalog
    from earmark.client import Client

AnyCatalog: TypeAlias = "Catalog | Client"
CollectionOption = Annotated[
    str | None,
    typer.Option(envvar="EARMARK_COLLECTION", help="By default the key's, or else `default`."),
]


@contextmanager
def opened(
    collection: str | None = None, *, create: bool = False, preset: str | None = None
) -> Iterator[AnyCatalog]:
    """Open a collection of the local catalogue, or a client for it if a server is set.

    Only commands that add songs pass `create`, so that elsewhere a mistyped name is an error.
    """
    from earmark.settings import CallerSettings

    settings = CallerSettings()
    if settings.server:
        from earmark.client import Client

        with (
            Client(settings.server, settings.key, collection) as client,
            _created(client, collection if create else None),
        ):
            yield client
    else:
        with _local_catalog(preset) as catalog, _created(catalog, collection if create else None):
            yield catalog if collection is None else catalog.in_collection(collection)


def is_remote() -> bool:
    from earmark.settings import CallerSettings

    return bool(CallerSettings().server)


def _local_catalog(preset: str | None) -> "Catalog":
    from earmark.catalog import Catalog
    from earmark.settings import load_settings

    if preset:
        # If the catalogue has the other preset, the import reports that with a better message.
        with suppress(IncompatibleCatalogError):
            return Catalog(load_settings(preset=preset))
    return Catalog(load_settings())


@contextmanager
def _created(catalog: AnyCatalog, name: str | None) -> Iterator[None]:
    """Create the named collection if it is missing and the key may.

    If the command then fails, and has left the new collection unchanged, it is removed again.
    """
    made = None
    if name:
        with suppress(CollectionExistsError, ForbiddenError):
            made = catalog.collections.add(name)
            complain(f"Made the collection {name}.")
    try:
        yield
    except EarmarkError:
        with suppress(EarmarkError):
            if made and catalog.collections.get(made.name) == made:
                catalog.collections.remove(made.name)
        raise
