"""Describing music, and pictures of it."""

from typing import Annotated, Literal

from fastapi import APIRouter, Header, Response

from earmark.api.access import Access, needs
from earmark.api.dependencies import CatalogDep, UploadDep, upload_schema
from earmark.models.analysis import Analysis, AnalysisOptions, NoteOptions, Notes
from earmark.models.plots import PlotKind, PlotOptions

router = APIRouter(prefix="/v1", tags=["analysis"])

_JSON, _MIDI, _PNG = "application/json", "audio/midi", "image/png"


class NoteFields(NoteOptions):
    format: Literal["json", "midi"] = "json"


@router.post("/analyze", response_model=Analysis, openapi_extra=upload_schema(AnalysisOptions))
@needs(Access.READ)
def analyze(catalog: CatalogDep, upload: UploadDep) -> Response:
    """Tempo, key and timbre of the middle 24 s, or of another stretch of up to 60 s."""
    analysis = catalog.analyze(upload.file, **dict(AnalysisOptions.checked(upload.fields)))
    return Response(analysis.model_dump_json(), media_type=_JSON)


@router.post(
    "/notes",
    response_model=Notes,
    responses={200: {"content": {_MIDI: {}}}},
    openapi_extra=upload_schema(NoteFields),
)
@needs(Access.READ)
def find_notes(
    catalog: CatalogDep,
    upload: UploadDep,
    accept: Annotated[str, Header(include_in_schema=False)] = "",
) -> Response:
    """The notes of one line, such as a melody or a bass. It does not read chords."""
    fields = NoteFields.checked(upload.fields)
    notes = catalog.notes(upload.file, **fields.model_dump(exclude={"format"}))
    if fields.format == "midi" or _MIDI in accept:
        return Response(notes.as_midi(), media_type=_MIDI)
    return Response(notes.model_dump_json(), media_type=_JSON)


@router.post(
    "/plots/{kind}",
    response_class=Response,
    responses={200: {"content": {_PNG: {}}}},
    openapi_extra=upload_schema(PlotOptions),
)
@needs(Access.READ)
def plot(catalog: CatalogDep, upload: UploadDep, kind: PlotKind) -> Response:
    """A picture of an analysis, of the fingerprint, or of why a clip matched."""
    options = PlotOptions.checked(upload.fields)
    return Response(catalog.plot(kind, upload.file, **dict(options)), media_type=_PNG)
