"""The catalogue that a command works on: here, or on the server that `EARMARK_SERVER` names."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from earmark.cli.output import complain
from earmark.errors import CollectionExistsError, ForbiddenError, IncompatibleCatalogError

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
    """Only commands that add songs create a collection, so that elsewhere a typo is an error."""
    from earmark.settings import CallerSettings

    settings = CallerSettings()
    if settings.server:
        from earmark.client import Client

        with Client(settings.server, settings.key, collection) as client:
            if create and collection:
                _create(client, collection)
            yield client
    else:
        with _local_catalog(preset) as catalog:
            if create and collection:
                _create(catalog, collection)
            yield catalog.in_collection(collection) if collection else catalog


def is_remote() -> bool:
    from earmark.settings import CallerSettings

    return bool(CallerSettings().server)


def _local_catalog(preset: str | None) -> "Catalog":
    from earmark.catalog import Catalog
    from earmark.settings import load_settings

    if preset:
        with suppress(IncompatibleCatalogError):  # An import names the other preset better.
            return Catalog(load_settings(preset=preset))
    return Catalog(load_settings())


def _create(catalog: AnyCatalog, name: str) -> None:
    with suppress(CollectionExistsError, ForbiddenError):
        catalog.collections.add(name)
        complain(f"Made the collection {name}.")
