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

# The numbers of mallopt's parameters, from glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8


def refuse_windows() -> None:
    """Raise on Windows, which cannot hand decoders open files or delete mapped index files."""
    if sys.platform == "win32":
        raise EarmarkError("Earmark does not run on Windows itself. Run it in WSL, or in Docker.")


def find_writable_folders(data_dir: Path | None) -> None:
    """Choose other folders for caches and temporary files, where the usual ones are read-only.

    They are set in the environment, which Numba, librosa, Matplotlib and SQLite all read.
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
    """Return a temporary folder that only this user can reach, or None.

    A cache holds code, so a folder that another user has put there must not be used.
    """
    if parent := _temporary_folder():
        with suppress(OSError):
            folder = parent / f"earmark-cache-{os.getuid()}"
            folder.mkdir(0o700, exist_ok=True)
            found = folder.lstat()
            if found.st_uid == os.getuid() and stat.S_IMODE(found.st_mode) == 0o700:
                return folder
    return None


def allow_many_files() -> None:
    """Raise the limit on open files. Each stream holds five, and the usual limit is 1,024."""
    import resource

    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def keep_freed_memory() -> None:
    """Make glibc keep freed memory for reuse.

    By default it returns each large array to the system, and pays page faults for the next. That is
    a tenth of the time that indexing takes.
    """
    with suppress(AttributeError):  # Not glibc.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 32 << 20)


def share_one_heap() -> None:
    """Make all threads share one glibc heap, as each heap would keep what was freed in it.

    This suits a process with many threads that take turns.
    """
    with suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
