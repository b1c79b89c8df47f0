import threading

from earmark.errors import StorageUnavailableError
from earmark.support.loops import UNTIL_WOKEN, BackgroundLoop, LoopState, loop_states
from tests.helpers.servers import wait_for


class Panic(BaseException):
    pass


def state_of(name, others=()):
    return next((state for state in loop_states(others) if state.name == name), None)


def test_a_loop_outlasts_any_error_and_logs_it(caplog):
    errors = [ValueError("odd"), Panic("worse"), StorageUnavailableError("It is away.")]
    done = threading.Event()

    def step():
        if errors:
            raise errors.pop(0)
        done.set()
        return UNTIL_WOKEN

    with BackgroundLoop("test", step, 0):
        assert done.wait(60)
    records = [record for record in caplog.records if "job test" in record.getMessage()]
    assert [bool(record.exc_info) for record in records] == [True, True, False]
    assert "It is away." in records[-1].getMessage()


def test_a_loop_sleeps_until_it_is_woken_and_ends_with_its_last_step():
    steps = []
    loop = BackgroundLoop(
        "test",
        lambda: steps.append("step"),
        UNTIL_WOKEN,
        pauses_first=True,
        last_step=lambda: steps.append("last"),
    )
    with loop:
        loop.wake()
        wait_for(lambda: steps)
    assert (steps, loop.is_running) == (["step", "last"], False)


def test_a_loop_shows_whether_it_runs_fails_or_is_stuck():
    free = threading.Event()

    def step():
        free.wait(60)
        raise ValueError

    with BackgroundLoop("shown", step, UNTIL_WOKEN):
        wait_for(lambda: (state := state_of("shown")) and state.busy_seconds > 0)
        free.set()
        wait_for(lambda: state_of("shown") == ("shown", 1, 1, 0))
        assert state_of("shown", [LoopState("shown", 2, 0, 5)]) == ("shown", 3, 1, 5)
    assert state_of("shown") is None
