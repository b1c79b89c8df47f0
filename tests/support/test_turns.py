import threading

from earmark.support.threads import Turns
from tests.helpers.servers import wait_for


def test_the_stream_with_the_oldest_audio_is_searched_next():
    turns, order = Turns(1), []

    def search(since):
        with turns.taken(since):
            order.append(since)

    threads = [threading.Thread(target=search, args=[x], daemon=True) for x in (5, 9, 1, 7, 3)]
    with turns.taken(0):
        for thread in threads:
            thread.start()
        wait_for(lambda: len(turns._waiting) == len(threads))
        assert order == []
    search(10)  # Whoever has just had a turn gets no second one first.
    assert order == [1, 3, 5, 7, 9, 10]
