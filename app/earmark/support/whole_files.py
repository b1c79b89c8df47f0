"""Writing a user's file so that it appears whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO


@contextmanager
def written_whole(path: Path, *, replaces: bool = True) -> Iterator[IO[bytes]]:
    """Yield a hidden draft to write to, which takes the path's place if the block succeeds.

    Unless it `replaces` a file that is there, that raises `FileExistsError`.
    """
    if replaces and path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
        with path.open("wb") as file:
            yield file
        return
    target = path.resolve() if replaces else path  # A symbolic link stays one.
    # The draft's name is short, as the target's may already be as long as a name can be.
    draft = target.with_name(f".earmark-{secrets.token_hex(6)}")
    try:
        with draft.open("xb") as file:
            if target.is_file():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        if not replaces and os.path.lexists(target):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
        draft.replace(target)
    except OSError as error:
        if error.filename in (None, str(draft)):
            error.filename = str(path)
        raise
    finally:
        draft.unlink(missing_ok=True)
