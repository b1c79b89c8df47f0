"""Reads a multipart body into files and fields.

Starlette's reader would take a part with no file name for text, and many clients send audio without
one.
"""

from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import dataclass, field
from tempfile import SpooledTemporaryFile
from typing import IO

from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request

SPOOL_BYTES = 2 << 20
"""An upload that grows past this moves from memory to a temporary file."""
_MAX_PARTS = 40
"""The most fields and files in a form. Each part may hold memory or an open file."""
_MAX_HEADER_BYTES = 16 << 10
"""The longest name or value of a part's header, which is held in memory."""


@dataclass
class FormPart:
    name: str
    filename: str | None
    file: IO[bytes]
    is_text: bool = False
    """Whether the part has neither a file name nor a content type."""


@dataclass
class Form:
    files: list[FormPart] = field(default_factory=list)
    fields: list[tuple[str, str]] = field(default_factory=list)


async def read_form(
    request: Request, file_fields: Collection[str], stack: ExitStack, more_files: int = 0
) -> Form:
    """Parse the request's multipart body.

    The parts named in `file_fields` become temporary files, which `stack` closes. The limit on the
    number of parts is raised by `more_files`.
    """
    _, options = parse_options_header(request.headers["content-type"])
    if b"boundary" not in options:
        raise HTTPException(400, "The multipart body names no boundary.")
    charset = options.get(b"charset", b"utf-8").decode("latin-1")
    reader = _FormReader(file_fields, request.app.state.settings.max_field_bytes, charset, stack)
    reader.max_parts += more_files
    parser = MultipartParser(
        options[b"boundary"],
        {
            "on_part_begin": reader.begin_part,
            "on_header_field": reader.take_header_name,
            "on_header_value": reader.take_header_value,
            "on_header_end": reader.end_header,
            "on_headers_finished": reader.end_headers,
            "on_part_data": reader.take_data,
            "on_part_end": reader.end_part,
        },
    )
    received = 0
    async for chunk in request.stream():
        if (received := received + len(chunk)) <= SPOOL_BYTES:
            parser.write(chunk)
        else:  # Past this size, a write may go to a slow disk and block the event loop.
            await run_in_threadpool(parser.write, chunk)
    parser.finalize()
    return reader.form


class _FormReader:
    """Collects a `Form` from the multipart parser's callbacks, and enforces the size limits."""

    def __init__(
        self, file_fields: Collection[str], max_field_bytes: int, charset: str, stack: ExitStack
    ) -> None:
        self._file_fields = file_fields
        self._max_field_bytes = max_field_bytes
        self._charset = charset
        self._stack = stack
        self.form = Form()
        self._count = 0
        self.max_parts = _MAX_PARTS
        self._header_name = self._header_value = b""
        self._headers: dict[bytes, bytes] = {}
        self._part: FormPart

    def begin_part(self) -> None:
        self._count += 1
        self._headers = {}
        if self._count > self.max_parts:
            raise HTTPException(400, f"The form has over {self.max_parts} fields and files.")

    def take_header_name(self, data: bytes, start: int, end: int) -> None:
        self._header_name = _short(self._header_name + data[start:end])

    def take_header_value(self, data: bytes, start: int, end: int) -> None:
        self._header_value = _short(self._header_value + data[start:end])

    def end_header(self) -> None:
        if (name := self._header_name.lower()) in (b"content-disposition", b"content-type"):
            self._headers[name] = self._header_value
        self._header_name = self._header_value = b""

    def end_headers(self) -> None:
        _, options = parse_options_header(self._headers.get(b"content-disposition"))
        if b"name" not in options:
            raise HTTPException(400, "A part of the form has no name.")
        # Browsers and curl write a quotation mark in a file's name as %22.
        filename = self._text(options.get(b"filename", b"")).replace("%22", '"')
        file = self._stack.enter_context(SpooledTemporaryFile(SPOOL_BYTES))  # noqa: SIM115
        is_text = b"filename" not in options and b"content-type" not in self._headers
        self._part = FormPart(self._text(options[b"name"]), filename or None, file, is_text)

    def take_data(self, data: bytes, start: int, end: int) -> None:
        part = self._part
        if part.name in self._file_fields or part.file.tell() <= self._max_field_bytes:
            part.file.write(data[start:end])

    def end_part(self) -> None:
        part = self._part
        size = part.file.tell()
        part.file.seek(0)
        if part.name in self._file_fields:
            self.form.files.append(part)
        elif part.filename:  # JSON that is sent as a file; or audio in the wrong field, cut short.
            self.form.fields.append((part.name, part.file.read().decode("utf-8-sig", "replace")))
        elif size > self._max_field_bytes:
            raise HTTPException(400, f"The field {part.name[:100]} is too long.")
        else:
            self.form.fields.append((part.name, self._text(part.file.read())))

    def _text(self, data: bytes) -> str:
        """Decode in the form's charset, or as Latin-1 if that is unknown or does not fit."""
        try:
            return data.decode(self._charset)
        except (ValueError, LookupError):
            return data.decode("latin-1")


def _short(header: bytes) -> bytes:
    """Return a part's header unchanged, or refuse the request if the header is too long."""
    if len(header) > _MAX_HEADER_BYTES:
        raise HTTPException(400, "A header within the form is too long.")
    return header
