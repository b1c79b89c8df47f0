"""Builds the FastAPI application from its routes, middleware and shared state."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress

import anyio.to_thread
from fastapi import Depends, FastAPI
from fastapi.middleware.cors import CORSMiddleware
from starlette.routing import BaseRoute

from earmark import __version__
from earmark.api import (
    airplay,
    analysis,
    collections,
    covers,
    duplicates,
    files,
    identify,
    keys,
    listen,
    maintenance,
    openapi,
    pages,
    playback,
    problems,
    repeats,
    scan,
    songs,
    streams,
    system,
)
from earmark.api.access import AccessControl
from earmark.api.callers import Access, Work, needs_of
from earmark.api.field_names import check_query
from earmark.api.head import HeadAsGet
from earmark.api.lanes import check_lane, lanes_for
from earmark.api.limits import BodyLimit, ReplyLimit
from earmark.api.observe import WARNING_HEADER, Observe
from earmark.catalog import Catalog
from earmark.catalog.rate_limiter import RateLimiter
from earmark.engine.runtime import Runtime
from earmark.errors import ClusterUnavailableError
from earmark.models.maintenance import SONG_COUNT_HEADER
from earmark.radio.archive.expiry import sweeping
from earmark.settings import Settings, load_settings
from earmark.support.loops import BackgroundLoop

# The modules that have routes, in the order in which /docs shows them.
_MODULES = (
    *(identify, scan, listen, duplicates, songs, files, streams, airplay, playback),
    *(repeats, covers, analysis, maintenance, collections, keys, system),
)
# A page of another site can read only the usual headers of a reply, and these.
_EXPOSED_HEADERS = (
    *("Location", "Retry-After", "X-Request-ID", WARNING_HEADER, SONG_COUNT_HEADER),
    *("Accept-Ranges", "Content-Disposition", "Content-Range", "ETag"),
)
_SAVE_USAGE_SECONDS = 1
"""How often a worker writes its counts of each key's requests to the database."""
_DESCRIPTION = """
Index songs, then learn which of them a clip is from, and where in it.

Send audio as the multipart field `file`, or as the raw request body with other fields in the query
string. Its content decides the format. Errors are RFC 9457 problem documents with a stable `code`.
"""


def create_app(settings: Settings | None = None) -> FastAPI:
    settings = settings or load_settings()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        app.state.lanes = lanes = lanes_for(settings)
        # Add a thread for each slot, so that the usual ones stay free for probes and listings.
        # A socket has a thread of its own.
        slots = sum(lane.running for work, lane in lanes.items() if work is not Work.SOCKET)
        anyio.to_thread.current_default_thread_limiter().total_tokens += slots
        with closing(Runtime(settings)) as runtime, sweeping(runtime):
            app.state.runtime = runtime
            app.state.settings = settings
            app.state.catalog = Catalog(runtime)
            app.state.rate_limiter = RateLimiter(runtime)
            # The cluster may come up later, and /readyz reports when it has.
            with suppress(ClusterUnavailableError):
                app.state.catalog.ready()
            save = app.state.rate_limiter.save_usage
            with BackgroundLoop("key-usage", save, _SAVE_USAGE_SECONDS, last_step=save):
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
    (openapi_route,) = app.routes
    routes = [(openapi_route, Access.PUBLIC), *_add_routes(app)]
    problems.install(app)
    openapi.install(app, has_keys=settings.has_keys)
    # The middleware that is added last is the first to see a request.
    app.add_middleware(BodyLimit, settings)
    app.add_middleware(ReplyLimit)
    app.add_middleware(AccessControl, settings, routes)
    app.add_middleware(HeadAsGet)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=_EXPOSED_HEADERS,
        )
    app.add_middleware(Observe)
    return app


def _add_routes(app: FastAPI) -> list[tuple[BaseRoute, Access]]:
    """Add the pages and the API's routes, and return each with the access that it needs."""
    routes: list[BaseRoute] = [*pages.ROUTES]
    app.routes.extend(routes)
    for module in _MODULES:
        app.include_router(
            module.router, responses=problems.RESPONSES, dependencies=[Depends(check_query)]
        )
        routes += module.router.routes
    for route in routes:
        check_lane(route)
    return [(route, needs_of(route).access) for route in routes]
