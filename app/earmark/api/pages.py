"""Serves the web page and the API's docs, neither of which loads anything from another site."""

from pathlib import Path

from fastapi import Request, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

from earmark.api.callers import Access, Needs, Work, needs

_LOCKED = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# With Trusted Types and no policy, the browser refuses to turn any string into markup.
_PAGE_POLICY = (
    f"{_LOCKED}; img-src 'self' blob:; media-src blob:; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
_DOCS_POLICY = f"{_LOCKED}; img-src 'self' blob: data:; media-src blob:"


class _PageFiles(StaticFiles):
    needs = Needs(Access.PUBLIC, Work.QUICK)

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers["Content-Security-Policy"] = (
            _DOCS_POLICY if path == "docs.html" else _PAGE_POLICY
        )
        response.headers["X-Content-Type-Options"] = "nosniff"
        # Have the browser check at each use, so that an upgrade never mixes old and new scripts.
        response.headers["Cache-Control"] = "no-cache"
        return response


_FILES = _PageFiles(directory=Path(__file__).parents[1] / "web")
_SWAGGER = _PageFiles(packages=[("fastapi_swagger", "resources")])


@needs(Access.PUBLIC, Work.QUICK)
async def page(request: Request) -> Response:
    return await _FILES.get_response("index.html", request.scope)


@needs(Access.PUBLIC, Work.QUICK)
async def docs(request: Request) -> Response:
    return await _FILES.get_response("docs.html", request.scope)


ROUTES = [
    Route("/", page, include_in_schema=False),
    Route("/docs", docs, include_in_schema=False),
    Mount("/static/swagger", _SWAGGER),
    Mount("/static", _FILES),
]
