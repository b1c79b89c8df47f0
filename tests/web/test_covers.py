import pytest
from playwright.sync_api import expect

from tests.helpers.browser import MARKUP, browsing, button, file, inspect, needs_chromium, shows
from tests.helpers.pieces import cover_of, performance
from tests.helpers.servers import serving

pytestmark = needs_chromium


@pytest.mark.slow
def test_covers_of_a_song_and_of_a_clip(sqlite_catalog, sqlite_settings):
    sqlite_catalog.add(performance(1), title="Studio")
    sqlite_catalog.add(cover_of(1), title=MARKUP)
    sqlite_catalog.add(performance(2), title="Second")
    with serving(sqlite_settings) as client, browsing(f"{client.base_url}#library") as page:
        button(page, "Covers: Studio").click()
        expect(page.locator("#covers .name")).to_have_text(MARKUP)
        shows(page, "3 semitones lower")
        inspect(page, "covers")
        page.keyboard.press("Escape")

        page.goto(f"{client.base_url}#listen")
        page.locator("#clip-file").set_input_files(file("live.wav", cover_of(2)))
        button(page, "Look for a cover").click()
        shows(page, "3 semitones higher")
        page.get_by_text("Why it is a cover").click()
        expect(page.get_by_alt_text("similarity matrix")).to_be_visible()
        inspect(page, "cover")
