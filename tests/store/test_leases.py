import pytest

from earmark.store.leases import LeaseLostError
from earmark.store.look_backs import LookBackStore
from earmark.store.repeats import RepeatStore
from earmark.store.streams import StreamLease, StreamStore
from earmark.store.webhooks import WebhookStore
from earmark.support import clock
from tests.helpers.logs import URL
from tests.helpers.sounds import music, wav


@pytest.fixture
def wait(monkeypatch):
    def move_the_clock(seconds, now=clock.now):
        later = clock.now() - now() + seconds
        monkeypatch.setattr(clock, "now", lambda: now() + later)

    return move_the_clock


def test_a_lease_is_kept_by_renewing_and_lost_by_not(catalog, wait):
    database = catalog._runtime.database
    stream = StreamStore(database, 0).get(catalog.streams.add(URL).id)
    ours, theirs = StreamLease(database, 300), StreamLease(database, 300)
    assert ours.take_stream(stream)
    for _ in range(3):
        wait(200)
        ours.keep()
        assert not theirs.take_stream(stream)
    wait(301)
    assert theirs.take_stream(stream)
    with pytest.raises(LeaseLostError):
        ours.keep()
    assert not ours.release(last_error="Too late.")
    assert catalog.streams.get(stream.id).last_error is None
    assert theirs.release()
    assert ours.take_stream(stream)


def test_one_monitor_at_a_time_searches_for_repeats(catalog):
    store = RepeatStore(catalog._runtime.database, 0)
    ours, theirs = store.search_lease(300), store.search_lease(300)
    assert (store.begin_search(ours), store.begin_search(theirs)) == ({}, None)
    store.note_searched({1: 5})
    ours.release()
    assert store.begin_search(theirs) == {1: 5}


def test_a_look_back_that_was_taken_over_is_not_finished_by_its_first_holder(catalog, wait):
    catalog.streams.add(URL, paused=True, keep_days=1)
    catalog.add(wav(music(1, 2)))
    store = LookBackStore(catalog._runtime.database)
    first = store.claim(1)
    assert store.claim(1) is None
    wait(60)
    second = store.claim(1)
    first.finish(first.jobs[0], due_at=None)
    assert store.pending(0) == 1
    second.finish(second.jobs[0], due_at=None)
    assert store.pending(0) == 0


def test_a_message_that_was_taken_over_is_not_given_up_by_its_first_holder(catalog, wait):
    webhook = catalog.webhooks.add("https://hooks.example")
    store = WebhookStore(catalog._runtime.database, 0)
    store.announce("stream.up", "{}")
    first = store.claim(webhook.id, 20)
    wait(60)
    second = store.claim(webhook.id, 20)
    store.failed(webhook.id, first, "It stalled.", due_at=None)
    assert store.pending(webhook.id) == 1
    store.failed(webhook.id, second, "It stalled.", due_at=None)
    assert store.pending(webhook.id) == 0
