"""Counting contested plays anew once one of the songs that fit them has been removed."""

from earmark.radio.log.play_writer import PlayWriter
from earmark.store.database import Database
from earmark.store.plays import PlayStore
from earmark.support.abandoning import stop_if_abandoned

# So many plays are settled in one transaction, after which others may write.
_PLAYS_AT_ONCE = 200


def settle_removals(database: Database, collection_id: int) -> None:
    """Give each contested airing of the songs that were removed lately to those that are left.

    A removal only marks its song. So if this is cut short, the next reading of the log finishes it.
    """
    plays = PlayStore(database, collection_id)
    if not (removed := plays.unsettled_removals()):
        return
    play_ids = plays.contested_by(removed)
    for start in range(0, len(play_ids), _PLAYS_AT_ONCE):
        if start:
            stop_if_abandoned()
            database.let_others_write()
        with database.writing():
            for row in plays.get_many(play_ids[start : start + _PLAYS_AT_ONCE]):
                PlayWriter(database, collection_id, row.stream_id).settle(row)
    plays.mark_settled(removed)
