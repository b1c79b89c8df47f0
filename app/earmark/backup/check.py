"""Checks that a collection's songs are whole, and that its index and kept audio fit its rows."""

from earmark.engine.runtime import Runtime
from earmark.errors import StorageUnavailableError
from earmark.models.maintenance import CheckReport
from earmark.radio.archive.check import check_pieces


def check(runtime: Runtime, collection_id: int, repair: bool) -> CheckReport:
    faults = [
        f"Song {song_id} is incomplete in the database. Remove it, and add it again."
        for song_id in runtime.songs(collection_id).incomplete()
    ]
    repairable = runtime.engine.check(collection_id, repair=repair)
    try:
        repairable += check_pieces(runtime, collection_id, repair=repair)
    except StorageUnavailableError as error:
        faults.append(str(error))
    if not repair:
        return CheckReport(faults=faults + repairable, repaired=[])
    runtime.collections.purge()  # In case a deletion was interrupted.
    return CheckReport(faults=faults, repaired=repairable)
