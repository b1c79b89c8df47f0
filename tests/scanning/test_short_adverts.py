import numpy as np
import pytest

from benchmarks.degradations import change
from tests.helpers.airings import spoken
from tests.helpers.sounds import at_8k, cut, music, wav


@pytest.mark.parametrize("is_behind", [False, True])
@pytest.mark.parametrize("lead", [6, 8.5, 11, 13.5])
def test_the_monitor_finds_a_short_fast_advert_between_stored_songs(
    sqlite_catalog, lead, is_behind
):
    advert, song = spoken(5, 5), 0.1 * music(1, 30) / music(1, 30).std()
    ids = [sqlite_catalog.add(wav(x)).id for x in (advert, song)]
    air = np.r_[cut(song, 0, lead), change(advert, 1.05, 1.05), cut(song, 0, 22)]
    updates = sqlite_catalog._recognizer.watch([at_8k(air)], is_behind=lambda: is_behind)
    (found,) = (x for update in updates for x in update.over if x.song.id == ids[0])
    assert (found.start_seconds, found.coverage) == pytest.approx((lead, 1), abs=0.4)
