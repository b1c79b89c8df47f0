import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from earmark.engine.cluster.placement import Status, place


def step(workers, total, finishes=lambda: True, copies=1):
    """Workers do as they are told, and finish some of their builds."""
    routes, holdings = place(workers, total, copies)
    for name, held in holdings.items():
        ready = {n for n in sorted(held) if n in workers[name].ready or finishes()}
        workers[name] = Status(held, frozenset(ready), workers[name].on_disk | held)
    return routes


def settled(workers, total, copies=1):
    for _ in range(2 * total + 2):
        routes = step(workers, total, copies=copies)
    return routes


@given(st.integers(1, 13), st.lists(st.sampled_from("abcde"), max_size=8), st.randoms())
def test_with_two_copies_any_worker_may_die_at_any_time(total, toggled, random):
    def assert_all_have_a_standby():
        for dead in workers:
            routes, _ = place({k: v for k, v in workers.items() if k != dead}, total, 2)
            assert sorted(n for shards in routes.values() for n in shards) == [*range(total)]

    workers = {"first": Status(), "second": Status()}
    for name in toggled:
        settled(workers, total, 2)
        if not workers.pop(name, None):
            workers[name] = Status()
            for _ in range(4):
                step(workers, total, lambda: random.random() < 0.3, 2)
                assert_all_have_a_standby()
    routes = settled(workers, total, 2)
    assert_all_have_a_standby()
    assert sorted(n for status in workers.values() for n in status.held) == sorted(
        2 * [*range(total)]
    )
    assert step(workers, total, copies=2) == routes


@given(st.permutations("abc"), st.randoms())
def test_with_two_copies_workers_answer_for_even_shares_however_they_joined(names, random):
    workers = {}
    for name in names:
        workers[name] = Status()
        for _ in range(random.randrange(4)):
            step(workers, 6, lambda: random.random() < 0.5, 2)
    assert [len(x) for x in settled(workers, 6, 2).values()] == [2, 2, 2]


@pytest.mark.slow
@settings(max_examples=300)
@given(st.integers(1, 13), st.lists(st.sampled_from("abcde"), max_size=12), st.randoms())
def test_workers_come_and_go(total, toggled, random):
    workers = {"first": Status()}
    for name in toggled:
        before = settled(workers, total)
        if workers.pop(name, None):
            after = settled(workers, total)
            assert all(before.get(other, set()) <= after.get(other, set()) for other in workers)
        else:
            workers[name] = Status()
            for _ in range(6):  # No shard is without a worker while a newcomer takes its share.
                routes = step(workers, total, lambda: random.random() < 0.3)
                assert sorted(n for shards in routes.values() for n in shards) == [*range(total)]
    routes = settled(workers, total)
    assert sorted(n for status in workers.values() for n in status.held) == [*range(total)]
    sizes = [len(status.held) for status in workers.values()]
    assert max(sizes) - min(sizes) <= 1
    assert step(workers, total) == routes


def test_a_restarted_worker_gets_the_shards_that_it_has_files_of():
    workers = {"a": Status(on_disk=frozenset({1, 3})), "b": Status(on_disk=frozenset({0, 2}))}
    assert place(workers, 4) == ({}, {"a": {1, 3}, "b": {0, 2}})


def test_a_worker_that_cannot_build_gives_up_its_share_and_keeps_what_it_answers_for():
    broken = Status(frozenset({2, 3}), frozenset({2}), fault="The disk is full.")
    workers = {"a": Status(frozenset({0, 1}), frozenset({0, 1})), "b": broken}
    assert place(workers, 4) == ({"a": {0, 1}, "b": {2}}, {"a": {0, 1, 2, 3}, "b": {2}})
