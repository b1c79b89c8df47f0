"""Comparing a collection's songs with themselves, and its index with them."""

from earmark.engine.runtime import Runtime
from earmark.models.maintenance import CheckReport


def check(runtime: Runtime, collection_id: int, repair: bool) -> CheckReport:
    faults = [
        f"Song {song_id} is incomplete in the database. Remove it, and add it again."
        for song_id in runtime.songs(collection_id).incomplete()
    ]
    of_index = runtime.engine.check(collection_id, repair=repair)
    if not repair:
        return CheckReport(faults=faults + of_index, repaired=[])
    runtime.collections.purge()  # In case a deletion was interrupted.
    return CheckReport(faults=faults, repaired=of_index)
