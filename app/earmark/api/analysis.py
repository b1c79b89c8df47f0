"""Describing music, and pictures of it."""

from typing import Any, Literal

from fastapi import APIRouter, Response

from earmark.api.callers import Access, Work, needs
from earmark.api.dependencies import Accept, UploadDep
from earmark.api.openapi import BINARY, BYTES, upload_schema
from earmark.models.analysis import Analysis, AnalysisOptions, NoteOptions, Notes
from earmark.models.plots import PlotKind, PlotOptions

router = APIRouter(prefix="/v1", tags=["analysis"])

_JSON, _MIDI, _PNG = "application/json", "audio/midi", "image/png"


class NoteFields(NoteOptions):
    format: Literal["json", "midi"] = "json"
    """A generated client expects JSON here, and gets MIDI from `/v1/notes/midi`."""


def _a_file(media_type: str) -> dict[int | str, dict[str, Any]]:
    """Describe a file reply, also as plain bytes: some client generators know no other kind."""
    return {200: {"content": {media_type: {"schema": BINARY}, BYTES: {"schema": BINARY}}}}


def _file_reply(content: bytes, media_type: str, accept: str) -> Response:
    return Response(content, media_type=BYTES if accept == BYTES else media_type)


@router.post("/analyze", response_model=Analysis, openapi_extra=upload_schema(AnalysisOptions))
@needs(Access.READ, Work.BULK)
def analyze(upload: UploadDep) -> Response:
    """Give the tempo, key and timbre of the middle 24 s, or of another stretch of up to 60 s."""
    analysis = upload.catalog.analyze(upload.file, **dict(AnalysisOptions.checked(upload.fields)))
    return Response(analysis.model_dump_json(), media_type=_JSON)


@router.post(
    "/notes",
    response_model=Notes,
    responses={200: {"content": {_MIDI: {"schema": BINARY}}}},
    openapi_extra=upload_schema(NoteFields),
)
@needs(Access.READ, Work.BULK)
def find_notes(upload: UploadDep, accept: Accept = "") -> Response:
    """List the notes of one line, such as a melody or a bass. It does not read chords."""
    fields = NoteFields.checked(upload.fields)
    notes = upload.catalog.notes(upload.file, **fields.model_dump(exclude={"format"}))
    if fields.format == "midi" or _MIDI in accept:
        return Response(notes.as_midi(), media_type=_MIDI)
    return Response(notes.model_dump_json(), media_type=_JSON)


@router.post(
    "/notes/midi",
    response_class=Response,
    responses=_a_file(_MIDI),
    openapi_extra=upload_schema(NoteOptions),
)
@needs(Access.READ, Work.BULK)
def find_notes_as_midi(upload: UploadDep, accept: Accept = "") -> Response:
    notes = upload.catalog.notes(upload.file, **dict(NoteOptions.checked(upload.fields)))
    return _file_reply(notes.as_midi(), _MIDI, accept)


@router.post(
    "/plots/{kind}",
    response_class=Response,
    responses=_a_file(_PNG),
    openapi_extra=upload_schema(PlotOptions),
)
@needs(Access.READ, Work.BULK)
def plot(upload: UploadDep, kind: PlotKind, accept: Accept = "") -> Response:
    """Draw an analysis, the fingerprint, or why a clip matched, as a PNG."""
    options = PlotOptions.checked(upload.fields).titled(upload.filename)
    return _file_reply(upload.catalog.plot(kind, upload.file, **dict(options)), _PNG, accept)
