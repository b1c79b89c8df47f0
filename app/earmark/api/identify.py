"""The route that names the song in a clip."""

from fastapi import APIRouter
from fastapi.concurrency import run_in_threadpool

from earmark.api import metrics
from earmark.api.callers import Access, Work, needs
from earmark.api.dependencies import UploadDep
from earmark.api.openapi import upload_schema
from earmark.models.matches import Identification, SearchOptions

router = APIRouter(prefix="/v1", tags=["recognition"])


@router.post("/identify", openapi_extra=upload_schema(SearchOptions))
@needs(Access.IDENTIFY, Work.CLIP)
async def identify(upload: UploadDep) -> Identification:
    """Name the song in a clip, and the place in it.

    An unknown or silent clip is no error: `match` is null, and `reason` says why.
    """
    options = SearchOptions.checked(upload.fields)
    result = await run_in_threadpool(upload.catalog.identify, upload.file, **options.model_dump())
    metrics.identifications.labels(result.reason or "match").inc()
    return result
