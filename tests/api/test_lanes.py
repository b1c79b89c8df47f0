import asyncio

from earmark.api.callers import Access, Caller
from earmark.api.lanes import Lane


def test_one_keys_long_work_keeps_no_other_waiting():
    async def work(key_id, until):
        caller = Caller(Access.WRITE, key_id, stored=object())
        with lane.admission(caller):
            async with lane.slot(caller):
                running.append(key_id)
                await until.wait()

    async def main():
        done = asyncio.Event()
        jobs = asyncio.gather(*(work(key_id, done) for key_id in [1] * 8 + [2]))
        await asyncio.sleep(0)
        assert running == [1, 1, 2]
        done.set()
        await jobs

    lane, running = Lane("SETTING", running=4, waiting=20), []
    asyncio.run(main())
    assert len(running) == 9
