"""Checks the index files against the database."""

import time
from collections.abc import Iterator

import numpy as np

from earmark.index.builder import Builder
from earmark.index.folder import Folder, Label
from earmark.index.segment import IndexSegment
from earmark.index.spans import is_regular
from earmark.store.changes import ChangeLog
from earmark.support.abandoning import stop_if_abandoned
from earmark.support.derived_files import DamagedFileError, OutdatedFileError

# A running server writes a new song to a file within this time.
_GRACE_SECONDS = 3


def index_faults(
    log: ChangeLog, folder: Folder, builder: Builder
) -> Iterator[tuple[Label | None, str]]:
    """Yield each faulty file's label and a description of its fault, changing nothing.

    The label is None for songs that no file holds.
    """
    present = folder.labels()
    valid = builder.valid_labels()
    for label in sorted(present & folder.labels()):
        stop_if_abandoned()
        try:
            if not is_regular(label.span, log.shard.total):
                yield label, f"The index file {label.file_name} overlaps others."
            elif label not in valid:
                yield (
                    label,
                    f"The index file {label.file_name} is from another history of the database.",
                )
            elif not _agrees(folder.read(label, thorough=True), log.hash_counts(*label.span)):
                yield label, f"The index file {label.file_name} does not hold the database's songs."
        except OutdatedFileError:
            yield label, f"The index file {label.file_name} is in an earlier version's layout."
        except DamagedFileError:
            yield label, f"The index file {label.file_name} is damaged."
        except FileNotFoundError:  # It has just been merged into another.
            continue
    revision = log.head().revision
    deadline = time.monotonic() + _GRACE_SECONDS
    while (count := _unfiled(log, builder, revision)) and time.monotonic() < deadline:
        time.sleep(0.1)
    if count:
        yield None, f"The index files lack {count} of the songs."


def _agrees(segment: IndexSegment, hash_counts: dict[int, int]) -> bool:
    """Return whether a segment holds all the songs of `hash_counts`, and as many hashes.

    A segment may still hold songs that were removed, and then its hash count is not compared.
    """
    held = np.isin(segment.song_ids, list(hash_counts))
    complete = held.sum() == len(hash_counts)
    return bool(complete and (not held.all() or len(segment.postings) == sum(hash_counts.values())))


def _unfiled(log: ChangeLog, builder: Builder, revision: int) -> int:
    """Count the songs added through `revision` that no valid file holds."""
    count = reached = 0
    for after, until in [
        *sorted(label.span for label in builder.valid_labels()),
        (revision, revision),
    ]:
        if reached < min(after, revision):
            count += log.added_size(reached, min(after, revision))[0]
        reached = max(reached, until)
    return count
