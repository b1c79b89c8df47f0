"""The application factory."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI

from earmark import __version__
from earmark.api import identify, listen, problems, scan, songs, system
from earmark.api.limits import BodyLimit
from earmark.catalog import Catalog
from earmark.settings import Settings, load_settings

_DESCRIPTION = """
Index songs, then learn which of them a clip is from, and where in it.

Send audio as the multipart field `file`, or as the raw request body with other fields in the query
string. Its content decides the format. Errors are RFC 9457 problem documents with a stable `code`.
"""


def create_app(settings: Settings | None = None) -> FastAPI:
    settings = settings or load_settings()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with Catalog(settings) as catalog:
            catalog.ready()
            app.state.catalog = catalog
            yield

    app = FastAPI(
        title="Earmark",
        version=__version__,
        description=_DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    for module in (identify, scan, listen, songs, system):
        app.include_router(module.router, responses=problems.RESPONSES)
    problems.install(app)
    app.add_middleware(BodyLimit, max_mb=settings.max_upload_mb)
    return app
