"""Fetching an HLS segment as a whole file: with its header, and decrypted."""

import base64
from functools import lru_cache
from urllib.parse import unquote_to_bytes

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.padding import PKCS7

from earmark.outbound.fetching import Fetcher, FetchError
from earmark.radio.sources.hls_playlist import PlaylistEntry, Resource
from earmark.radio.sources.playlists import unpacked

FETCH_SECONDS = 30
_MAX_BYTES = 64 << 20


class SegmentFiles:
    def __init__(self, fetcher: Fetcher) -> None:
        self._fetcher = fetcher
        self._fetch_once = lru_cache(maxsize=4)(self._fetch)

    def get(self, entry: PlaylistEntry) -> bytes:
        header = b""
        if entry.header:
            header = self._fetch_once(entry.header.url, entry.header.part)
            # Some encoders list a key before a header, and yet leave the header plain.
            if header[4:8] != b"ftyp" and len(header) % 16 == 0:
                header = self._decrypted(header, entry.header)
        return header + self._decrypted(self._fetch(entry.file.url, entry.file.part), entry.file)

    def forget(self) -> None:
        """Empty the cache, as a restarted encoder may reuse the names of keys and headers."""
        self._fetch_once.cache_clear()

    def _decrypted(self, data: bytes, resource: Resource) -> bytes:
        if resource.key is None:
            return data
        key = self._fetch_once(resource.key.url, None)
        try:
            decryptor = Cipher(algorithms.AES128(key), modes.CBC(resource.key.iv)).decryptor()
            unpadder = PKCS7(128).unpadder()
            return (
                unpadder.update(decryptor.update(data) + decryptor.finalize()) + unpadder.finalize()
            )
        except ValueError:
            self.forget()
            raise FetchError("A segment cannot be decrypted with its key.") from None

    def _fetch(self, url: str, part: range | None) -> bytes:
        if url.lower().startswith("data:"):
            return _data_of(url)
        headers = {"Range": f"bytes={part.start}-{part.stop - 1}"} if part else {}
        with self._fetcher.get(url, seconds=FETCH_SECONDS, headers=headers) as reply:
            data = reply.body.read(_MAX_BYTES)
            is_whole = reply.body.status != 206
            if reply.body.length and len(data) < _MAX_BYTES:
                raise FetchError("The server broke off within a segment.")
            if reply.body.getheader("Content-Encoding") == "gzip":
                data = unpacked(data, _MAX_BYTES)
        if part and is_whole and part.stop <= len(data):
            return data[part.start : part.stop]
        if len(data) == _MAX_BYTES:
            raise FetchError(f"A segment is over {_MAX_BYTES >> 20} MB.", lasting=True)
        return data


def _data_of(url: str) -> bytes:
    """Return the bytes that a `data:` address holds (RFC 2397)."""
    kind, _, text = url.partition(",")
    data = unquote_to_bytes(text)
    try:
        # Padding is often left out, and too much of it does no harm.
        return base64.b64decode(data + b"==") if kind.lower().endswith(";base64") else data
    except ValueError:
        raise FetchError("A key in the HLS playlist is malformed.") from None
