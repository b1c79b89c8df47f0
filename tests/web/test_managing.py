"""The page's views for collections, keys and the radio."""

import re
import time
from datetime import UTC, datetime

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.stations import Station, Transmitter, as_stream
from earmark import Catalog
from earmark.models.detections import Detection
from earmark.models.plays import moment_at
from earmark.radio.log.writer import LogWriter
from tests.helpers.browser import (
    MARKUP,
    browsing,
    button,
    change_key,
    give_key,
    inspect,
    needs_chromium,
    shows,
)
from tests.helpers.kept import keep_aired
from tests.helpers.servers import bearer, monitoring, new_key, serving, wait_for
from tests.helpers.sounds import music, replaced, wav

pytestmark = needs_chromium

ADMIN = "the-administrator"
# In Berlin, this day has 25 hours.
MIDNIGHT = datetime(2025, 10, 25, 22, tzinfo=UTC).timestamp()


@pytest.fixture
def admin(sqlite_settings):
    with serving(sqlite_settings, api_keys=[ADMIN], allowed_networks=["127.0.0.1/32"]) as client:
        client.headers.update(bearer(ADMIN))
        client.post("/v1/songs", content=wav(music(1, 30)), params={"title": "Night Tram"})
        yield client


def sections(page):
    return page.locator("nav a:visible")


@pytest.mark.slow
def test_a_collection_and_its_keys_from_making_to_deleting(admin):
    with browsing(f"{admin.base_url}#access") as page:
        give_key(page, "This server needs a key", ADMIN)
        button(page, "New collection").click()
        page.locator("#collection-dialog [name=name]").fill("acme")
        button(page, "Make it").click()
        shows(page, "Keys for acme")
        button(page, "New key").click()
        page.locator("#new-key-dialog [name=name]").fill(MARKUP)
        page.get_by_label("Requests a minute").fill("600")
        inspect(page, "new-key")
        button(page, "Make it").click()
        key = page.inner_text("#new-key code")
        shows(page, "Only identifies · up to 600 a minute · never used")
        inspect(page, "access")
        reply = admin.post("/v1/identify", content=wav(music(1, 3)), headers=bearer(key))
        assert reply.json()["reason"] == "empty_catalog"

        page.get_by_role("link", name="Library").click()
        shows(page, "No songs yet")
        page.get_by_label("Collection", exact=True).select_option("default")
        shows(page, "Night Tram")
        page.get_by_role("link", name="Access").click()
        button(page, "Show: acme").click()
        button(page, f"Revoke: {MARKUP}").click()
        button(page, "Revoke").click()
        shows(page, "There is none yet")
        assert admin.post("/v1/identify", content=b"x", headers=bearer(key)).status_code == 401
        button(page, "Delete: acme").click()
        shows(page, "Its 0 songs")
        button(page, "Delete").click()
        shows(page, "Keys for default")
        assert admin.get("/v1/collections/acme").status_code == 404


@pytest.mark.slow
def test_staying_on_the_page_keeps_its_collection(admin):
    admin.post("/v1/collections", json={"name": "acme"})
    with browsing(f"{admin.base_url}#library") as page:
        give_key(page, "This server needs a key", ADMIN)
        shows(page, "Night Tram")
        # As while files are being uploaded.
        page.evaluate("addEventListener('beforeunload', (event) => event.preventDefault())")
        page.on("dialog", lambda question: question.dismiss())
        with page.expect_event("dialog"):
            page.get_by_label("Collection", exact=True).select_option("acme")
        page.get_by_role("link", name="Access").click()
        shows(page, "Keys for default")


@pytest.mark.slow
def test_a_key_sees_only_what_it_may_use(admin):
    admin.post("/v1/streams", json={"url": "https://radio.example/live"})
    with browsing(f"{admin.base_url}#access") as page:
        give_key(page, "This server needs a key", new_key(admin, access="identify")["key"])
        shows(page, "What’s playing?")
        expect(sections(page)).to_have_count(0)
        page.set_input_files(
            "#clip-file", {"name": "a", "mimeType": "", "buffer": wav(music(1, 30))}
        )
        shows(page, "Night Tram")
        expect(button(page, "Why it matched")).to_have_count(0)
        for access, actions in ("read", 0), ("write", 1):
            change_key(page, new_key(admin, access=access)["key"])
            expect(sections(page)).to_have_text(
                ["Listen", "Library", "Scan", "Repeats", "Radio", "Analyse"]
            )
            page.get_by_role("link", name="Library").click()
            shows(page, "Night Tram")
            expect(button(page, "Delete: Night Tram")).to_have_count(actions)
            page.get_by_role("link", name="Radio").click()
            shows(page, "No monitor is running")
            for name in "Add a stream", "Pause: radio.example":
                expect(button(page, name)).to_have_count(actions)


@pytest.mark.slow
def test_a_stream_its_day_and_its_report(admin, sqlite_settings, monkeypatch):
    def aired(hour, seconds):
        start = MIDNIGHT + 3600 * hour
        return Detection(
            "test", round(hour), start, start + seconds, 0, seconds, 1, 1, 1, seconds / 30, 0.7, []
        )

    programme = as_stream(np.tile(music(1, 30), 6))
    monkeypatch.setenv("EARMARK_ALLOWED_NETWORKS", "127.0.0.1/32")
    with (
        Catalog.open(data_dir=sqlite_settings.data_dir) as catalog,
        Transmitter() as transmitter,
        browsing(f"{admin.base_url}#radio", timezone_id="Europe/Berlin") as page,
    ):
        give_key(page, "This server needs a key", ADMIN)
        shows(page, "No stream is watched yet")
        inspect(page, "radio-empty")
        button(page, "Add a stream").click()
        page.get_by_label("Address").fill("http://10.0.0.1/live")
        button(page, "Watch it").click()
        shows(page, "EARMARK_ALLOWED_NETWORKS")
        page.get_by_label("Address").fill(transmitter.air(Station(programme, time.time())))
        page.locator("#stream-dialog [name=name]").fill(MARKUP)
        button(page, "Watch it").click()
        with monitoring(catalog):
            shows(page, "Playing Night Tram")
            inspect(page, "radio-live")
        button(page, f"Pause: {MARKUP}").click()
        expect(page.locator(".state")).to_have_text("paused")

        log = LogWriter(catalog._runtime.database, 0, 1)
        for detection in aired(10, 30), aired(24.5, 12):
            log.plays.note(catalog.get(1), detection, goes_on=False)
        for label in "From", "Through", "Day":
            page.get_by_label(label, exact=True).fill("2025-10-26")
        expect(page.locator(".log li")).to_contain_text(["23:30:00", "09:00:00"])
        expect(page.locator(".hours .whole, .hours .partial")).to_have_count(2)
        expect(page.locator("#report tbody td")).to_have_text(["1", "0", "1", "0", "0:42"])
        shows(page, re.compile("not yet added for 2[345]:"))
        inspect(page, "radio-day")
        with page.expect_download() as saved:
            button(page, "Report as CSV").click()
        assert ",Night Tram,,,1,1,0,42.0," in saved.value.path().read_text("utf-8-sig")
        button(page, f"Remove: {MARKUP}").click()
        button(page, "Remove").click()
        shows(page, "No stream is watched yet")


@pytest.mark.slow
def test_a_play_is_zoomed_to_heard_and_rejected(sqlite_catalog, sqlite_settings):
    def heard_seconds():
        return wait_for(
            lambda: page.locator(".player audio").evaluate("x => x.currentTime && x.duration")
        )

    catalog, advert = sqlite_catalog, music(1, 12)
    start = 86_400 * (time.time() // 86_400 - 1) + 12 * 3600
    air = np.r_[music(8, 6), replaced(advert, 5, music(2, 2)), music(9, 6)]
    catalog.add(wav(advert), title=MARKUP)
    catalog.streams.add("https://radio.example", name="Hill", paused=True, keep_days=3)
    keep_aired(catalog, 1, start, air)
    catalog.scan(wav(air), stream_id=1, started_at=moment_at(start), max_change=0)
    with serving(sqlite_settings) as http, browsing(f"{http.base_url}#radio") as page:
        page.get_by_label("Day", exact=True).fill(f"{moment_at(start):%Y-%m-%d}")
        expect(page.locator(".minutes .partial")).to_have_text(MARKUP)
        for _ in range(2):
            button(page, "Zoom in").click()
        expect(page.locator(".ticks span")).to_have_text(
            ["11:59:45", "12:00:00", "12:00:15", "12:00:30"]
        )
        page.locator(".minutes .partial").click()
        assert heard_seconds() == pytest.approx(12, abs=0.5)
        expect(page.locator(".player")).to_contain_text(
            re.compile("differs from 0:0[45] to 0:0[78]")
        )
        inspect(page, "radio-play")
        button(page, f"Reject: {MARKUP}").click()
        page.get_by_label("Note").fill("The old price")
        button(page, "Reject").click()
        expect(page.locator(".minutes .rejected")).to_have_count(1)
        assert catalog.airplay.plays(rejected=True).items[0].note == "The old price"

        strip = page.locator(".minutes")
        strip.click(position={"x": strip.bounding_box()["width"] / 3, "y": 2})
        shows(page, re.compile("From 12:00:0[12]"))
        assert heard_seconds() == 120
        button(page, "Keep: Hill").click()
        page.get_by_label("Days to keep").fill("7")
        button(page, "Save").click()
        shows(page, "Kept for 7 days")
