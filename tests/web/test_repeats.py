import time

import pytest
from playwright.sync_api import expect

from earmark.radio.repeats.search import StreamSearch
from tests.helpers.browser import MARKUP, browsing, button, file, inspect, needs_chromium, shows
from tests.helpers.kept import keep_aired
from tests.helpers.logs import URL
from tests.helpers.series import series
from tests.helpers.servers import serving
from tests.helpers.sounds import wav

pytestmark = needs_chromium


@pytest.mark.slow
def test_episodes_get_timelines_that_play(sqlite_settings):
    names = ["e.wav", "e.wav", f"{MARKUP}.wav".replace("/", "")]
    files = [file(name, wav(x)) for name, (x, _) in zip(names, series().values(), strict=True)]
    with serving(sqlite_settings) as client, browsing(f"{client.base_url}#repeats") as page:
        page.locator("#episode-files").set_input_files([*files, file("notes", b"no audio")])
        shows(page, "5 repeats in 3 files")
        expect(page.get_by_role("alert")).to_contain_text("notes")
        bars = page.get_by_role("group", name=names[2]).locator("button")
        expect(bars).to_have_count(4)
        bars.first.click()
        expect(page.locator("#repeats-player")).to_be_visible()
        assert page.evaluate("document.querySelector('#repeats-player').currentTime") > 2.5
        inspect(page, "repeats")


@pytest.mark.slow
def test_an_unknown_repeat_is_heard_named_or_dismissed(sqlite_catalog, sqlite_settings):
    sqlite_catalog.streams.add(URL, name=MARKUP, paused=True, keep_days=1)
    for hours, (audio, _) in enumerate(series().values(), 2):
        keep_aired(sqlite_catalog, 1, round(time.time()) - 3600 * hours, audio)
    search = StreamSearch(sqlite_catalog._runtime, 0, lambda _: None)
    while search.run():
        pass
    first, second, *_ = sqlite_catalog.repeats.list().items
    with serving(sqlite_settings) as client, browsing(f"{client.base_url}#radio") as page:
        button(page, f"Listen: Repeat {first.id}").click()
        page.wait_for_function("() => document.querySelector('#unknown audio')?.duration")
        duration = page.evaluate("document.querySelector('#unknown audio').duration")
        assert duration == pytest.approx(first.duration_seconds, abs=0.01)
        inspect(page, "unknown")
        button(page, f"Name: Repeat {first.id}").click()
        page.locator("#name-dialog [name=title]").fill("Sofa Sale")
        button(page, "Add to the library").click()
        button(page, f"Dismiss: Repeat {second.id}").click()
        button(page, "Dismiss").click()
        expect(page.locator("#unknown-list li")).to_have_count(3)
    assert [song.title for song in sqlite_catalog.songs().items] == ["Sofa Sale"]
