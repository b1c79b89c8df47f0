"""The command that runs the HTTP service."""

from typing import Annotated

import typer

from earmark.cli.output import EXIT_ERROR, complain


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Server processes.")] = 1,
) -> None:
    """Run the HTTP service."""
    import uvicorn

    from earmark.catalog import Catalog

    # Once, before any worker: a bad setting gives a plain message, and kernels compile only once.
    complain("Opening the catalogue. The first start also compiles, which takes half a minute.")
    with Catalog.open() as catalog:
        catalog.ready()
    try:
        uvicorn.run(
            "earmark.api.app:create_app", factory=True, host=host, port=port, workers=workers
        )
    except SystemExit as stop:
        raise typer.Exit(EXIT_ERROR if stop.code else 0) from None
