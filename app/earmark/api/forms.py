"""Reading a multipart body.

Starlette's reader takes a part with no file name for text, and many clients send audio so.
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
_MAX_PARTS, _MAX_HEADER_BYTES = 40, 16 << 10


@dataclass
class FormPart:
    name: str
    filename: str | None
    file: IO[bytes]
    is_text: bool = False
    """Whether it has neither a file name nor a content type."""


@dataclass
class Form:
    files: list[FormPart] = field(default_factory=list)
    fields: list[tuple[str, str]] = field(default_factory=list)


async def read_form(
    request: Request, file_fields: Collection[str], stack: ExitStack, more_files: int = 0
) -> Form:
    """The parts named in `file_fields` become temporary files, which `stack` closes."""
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
        else:  # It may be going to a slow disk by now.
            await run_in_threadpool(parser.write, chunk)
    parser.finalize()
    return reader.form


class _FormReader:
    """The parser's callbacks."""

    def __init__(
        self, file_fields: Collection[str], max_field_bytes: int, charset: str, stack: ExitStack
    ) -> None:
        self._file_fields, self._max_field_bytes = file_fields, max_field_bytes
        self._charset, self._stack = charset, stack
        self.form, self._count, self.max_parts = Form(), 0, _MAX_PARTS
        self._header_name = self._header_value = b""
        self._headers: dict[bytes, bytes] = {}
        self._part: FormPart

    def begin_part(self) -> None:
        self._count, self._headers = self._count + 1, {}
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
        # Browsers and curl write a quotation mark in a file's name so.
        filename = self._text(options.get(b"filename", b"")).replace("%22", '"')
        file = self._stack.enter_context(SpooledTemporaryFile(SPOOL_BYTES))  # noqa: SIM115
        is_text = b"filename" not in options and b"content-type" not in self._headers
        self._part = FormPart(self._text(options[b"name"]), filename or None, file, is_text)

    def take_data(self, data: bytes, start: int, end: int) -> None:
        part = self._part
        if part.name in self._file_fields or part.file.tell() <= self._max_field_bytes:
            part.file.write(data[start:end])

    def end_part(self) -> None:
        part, size = self._part, self._part.file.tell()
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
        try:
            return data.decode(self._charset)
        except (ValueError, LookupError):
            return data.decode("latin-1")


def _short(header: bytes) -> bytes:
    if len(header) > _MAX_HEADER_BYTES:
        raise HTTPException(400, "A header within the form is too long.")
    return header
