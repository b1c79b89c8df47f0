"""The files that songs came from, as `earmark add` reports them. Only keys that write see them."""

from typing import Annotated, Any

from fastapi import APIRouter, Path, Query
from pydantic import Json

from earmark.api.callers import Access, Work, needs
from earmark.api.dependencies import CatalogDep, UploadDep
from earmark.api.openapi import upload_schema
from earmark.models.base import Input
from earmark.models.files import FilePage, FileQuery, Visit, VisitReport

router = APIRouter(prefix="/v1/files", tags=["files"])


class VisitField(Input):
    visit: Json[dict[str, Any]]
    """A JSON object with the file's `path`, and what else `earmark add` knows of it."""


@router.post("", openapi_extra=upload_schema(VisitField))
@needs(Access.WRITE, Work.BULK)
def add_file(upload: UploadDep) -> VisitReport:
    """Store a file's songs, or bring those that are stored in step with it. For `earmark add`."""
    visit = Visit.checked(VisitField.checked(upload.fields).visit)
    return upload.catalog.files.add(upload.file, **dict(visit))


@router.get("")
@needs(Access.WRITE, Work.QUICK)
def list_files(catalog: CatalogDep, query: Annotated[FileQuery, Query()]) -> FilePage:
    return catalog.files.list(**dict(query))


@router.delete("/{id}", status_code=204)
@needs(Access.WRITE, Work.QUICK)
def forget_file(catalog: CatalogDep, file_id: Annotated[str, Path(alias="id")]) -> None:
    """Forget a file. Its song stays, and the file itself is not touched."""
    catalog.files.forget(file_id)
