"""The application factory."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import anyio.to_thread
from fastapi import Depends, FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi.security import HTTPBearer
from starlette.routing import BaseRoute

from earmark import __version__
from earmark.api import analysis, identify, listen, pages, problems, scan, songs, system
from earmark.api.access import Access, AccessControl, declared_access
from earmark.api.limits import BodyLimit, Lane, ReplyLimit
from earmark.api.observe import Observe
from earmark.catalog import Catalog
from earmark.errors import ClusterUnavailableError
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
        running = 2 * settings.cores
        app.state.lanes = {
            "clips": Lane(running, settings.max_queued, "EARMARK_MAX_QUEUED"),
            "bulk": Lane(running, settings.max_queued, "EARMARK_MAX_QUEUED"),
            "sockets": Lane(settings.max_sockets, 0, "EARMARK_MAX_SOCKETS"),
        }
        # On top of the usual threads, which stay free for health checks and listings.
        anyio.to_thread.current_default_thread_limiter().total_tokens += 2 * running
        with Catalog(settings) as catalog:
            with suppress(ClusterUnavailableError):  # It may come up later. /readyz tells.
                catalog.ready()
            app.state.catalog, app.state.settings = catalog, settings
            yield

    app = FastAPI(
        title="Earmark",
        version=__version__,
        description=_DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    (openapi,) = app.routes
    routes = [(openapi, Access.PUBLIC), *_add_routes(app, has_keys=settings.has_keys)]
    problems.install(app)
    # The last one added is the first to see a request.
    app.add_middleware(BodyLimit, settings)
    app.add_middleware(ReplyLimit)
    app.add_middleware(AccessControl, settings, routes)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["Location", "Retry-After", "X-Request-ID"],
        )
    app.add_middleware(Observe)
    return app


def _add_routes(app: FastAPI, *, has_keys: bool) -> list[tuple[BaseRoute, Access]]:
    """Returns them all, each with the access that it needs."""
    # It only describes the keys to OpenAPI. AccessControl checks them.
    keys = [Depends(HTTPBearer(auto_error=False))] if has_keys else []
    routes: list[BaseRoute] = [*listen.router.routes, *pages.ROUTES]
    app.routes.extend(routes)
    for module in (identify, scan, songs, analysis, system):
        app.include_router(module.router, responses=problems.RESPONSES, dependencies=keys)
        routes += module.router.routes
    return [(route, declared_access(route)) for route in routes]
