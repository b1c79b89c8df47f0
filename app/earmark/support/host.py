"""What Earmark needs of the machine that it runs on: folders, open files and memory."""

import ctypes
import os
import stat
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from earmark.errors import EarmarkError

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def refuse_windows() -> None:
    """Decoders are handed open files, and index files are deleted while they are mapped."""
    if sys.platform == "win32":
        raise EarmarkError("Earmark does not run on Windows itself. Run it in WSL, or in Docker.")


def find_writable_folders(data_dir: Path | None) -> None:
    """Where the usual folders for caches and temporary files are read-only, name others.

    It goes through the environment, which Numba, librosa, Matplotlib and SQLite all read.
    """
    own = [data_dir / "cache"] if data_dir else []
    if not _temporary_folder() and (folder := _first_writable(own)):
        os.environ["TMPDIR"] = str(folder)
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    if usual.is_absolute() and _first_writable([usual]):
        return
    if folder := _first_writable(own) or _private_temporary_folder():
        os.environ["XDG_CACHE_HOME"] = str(folder)
        os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))


def _first_writable(folders: Iterable[Path]) -> Path | None:
    for folder in folders:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder.absolute()
    return None


def _temporary_folder() -> Path | None:
    try:
        return Path(tempfile.gettempdir())
    except FileNotFoundError:
        return None


def _private_temporary_folder() -> Path | None:
    """A cache holds code, so one that another user has laid there must not be used."""
    if parent := _temporary_folder():
        with suppress(OSError):
            folder = parent / f"earmark-cache-{os.getuid()}"
            folder.mkdir(0o700, exist_ok=True)
            found = folder.lstat()
            if found.st_uid == os.getuid() and stat.S_IMODE(found.st_mode) == 0o700:
                return folder
    return None


def allow_many_files() -> None:
    """A stream holds five open, and the usual limit is 1,024."""
    import resource

    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def keep_freed_memory() -> None:
    """By default glibc returns each large array to the system, and pays page faults for the next.

    That is a tenth of the time that indexing takes.
    """
    with suppress(AttributeError):  # Not glibc.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 32 << 20)


def share_one_heap() -> None:
    """For a process of many threads that take turns. Each of glibc's heaps keeps what was freed."""
    with suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
