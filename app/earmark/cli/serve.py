"""The command that runs the HTTP service."""

import logging.config
import os
import signal
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from earmark.cli.monitor import monitor_beside
from earmark.cli.output import EXIT_ERROR
from earmark.errors import ClusterUnavailableError, InvalidInputError

logger = logging.getLogger(__name__)

_MAX_MESSAGE_BYTES = 4 << 20
"""The largest WebSocket message, which is held in memory whole."""
_SHUTDOWN_SECONDS = 900
"""How long running requests may take to finish once the server is told to stop."""


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    workers: Annotated[int, typer.Option(min=1, help="Server processes: up to one a core.")] = 1,
    root_path: Annotated[
        str | None, typer.Option(help="The path that a proxy serves it under, such as /earmark.")
    ] = None,
    monitor: Annotated[bool, typer.Option("--monitor", help="Also watch the streams.")] = False,
) -> None:
    """Run the HTTP service."""
    import uvicorn

    from earmark.api.access import is_loopback
    from earmark.catalog import Catalog
    from earmark.settings import load_settings
    from earmark.support.logs import LOG_CONFIG

    settings = load_settings(root_path=root_path)
    if not (settings.has_keys or settings.allow_open_access or is_loopback(host)):
        raise InvalidInputError(
            f"Anyone who can reach {host or 'this machine'} could change the catalogue. "
            "Set EARMARK_API_KEYS, or else EARMARK_ALLOW_OPEN_ACCESS=1."
        )
    if not sys.stderr.isatty():
        logging.config.dictConfig(LOG_CONFIG)
    # Open the catalogue before any worker starts, so that a bad setting gives a plain message,
    # and the kernels compile only once.
    logger.info("Opening the catalogue and its index.")
    with Catalog(settings) as catalog, suppress(ClusterUnavailableError):
        catalog.ready()
    # Uvicorn finishes the running requests, and then passes the signal on to this handler.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        if monitor:
            stack.enter_context(monitor_beside())
        if workers > 1:
            # The workers share their metrics in mapped files. Keep those in memory where possible,
            # as touching a mapped file on a full disk kills the process.
            parent = "/dev/shm" if os.access(Path("/dev/shm"), os.W_OK) else None
            shared = tempfile.TemporaryDirectory(prefix="earmark-metrics-", dir=parent)
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = stack.enter_context(shared)
        try:
            uvicorn.run(
                "earmark.api.app:create_app",
                factory=True,
                host=host,
                port=port,
                workers=workers,
                log_config=LOG_CONFIG,
                access_log=False,
                root_path=settings.root_path,
                timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
                ws_max_size=_MAX_MESSAGE_BYTES,
                # A pong waits behind the client's audio. The route notices a dead client itself.
                ws_ping_timeout=None,
            )
        except SystemExit as stop:
            raise typer.Exit(EXIT_ERROR if stop.code else 0) from None
