"""The web page and the API's docs. Both come whole from this server."""

from pathlib import Path

from fastapi import FastAPI, Request, Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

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


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers["Content-Security-Policy"] = (
            _DOCS_POLICY if path == "docs.html" else _PAGE_POLICY
        )
        response.headers["X-Content-Type-Options"] = "nosniff"
        # Checked at each use, so that an upgrade never mixes old scripts with new ones.
        response.headers["Cache-Control"] = "no-cache"
        return response


def install(app: FastAPI) -> None:
    files = _Files(directory=Path(__file__).parents[1] / "web")

    async def page(request: Request) -> Response:
        return await files.get_response("index.html", request.scope)

    async def docs(request: Request) -> Response:
        return await files.get_response("docs.html", request.scope)

    app.add_route("/", page, include_in_schema=False)
    app.add_route("/docs", docs, include_in_schema=False)
    app.mount("/static/swagger", _Files(packages=[("fastapi_swagger", "resources")]))
    app.mount("/static", files)
