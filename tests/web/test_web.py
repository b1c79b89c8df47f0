import csv
import io
import re

import numpy as np
import pytest
import soxr
from playwright.sync_api import expect

from earmark.audio.demo import RATE, add_noise
from tests.helpers.browser import (
    MARKUP,
    browsing,
    button,
    change_key,
    drop,
    file,
    give_key,
    inspect,
    needs_chromium,
    shows,
)
from tests.helpers.checkout import example
from tests.helpers.scores import cadence
from tests.helpers.servers import serving
from tests.helpers.sounds import cut, mp3, music, silence, wav

pytestmark = needs_chromium

SPY_ON_THE_MICROPHONE = """() => {
  const ask = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
  navigator.mediaDevices.getUserMedia = async (wish) => (window.stream = await ask(wish));
}"""


@pytest.fixture
def client(sqlite_settings):
    with serving(sqlite_settings, allowed_hosts=["insecure.test"]) as client:
        yield client


@pytest.fixture
def stocked(client):
    for seed, title in (1, "Night Tram"), (2, MARKUP):
        fields = {
            "title": title,
            "artist": "The Harbour Lights",
            "album": title if seed == 2 else "",
        }
        client.post("/v1/songs", content=wav(music(seed, 40)), params=fields)
    return client


@pytest.mark.slow
def test_the_microphone_hears_a_song_in_noise(stocked, tmp_path):
    (noisy := tmp_path / "noisy.wav").write_bytes(wav(add_noise(cut(music(1, 40), 12, 20), 0, 0)))
    with browsing(stocked.base_url, noisy) as page:
        inspect(page, "listen")
        page.evaluate(SPY_ON_THE_MICROPHONE)
        button(page, "Listen").press("Enter")
        expect(page.get_by_role("heading", name="Night Tram")).to_be_visible()
        position = re.search(r"0:(\d\d) . 0:(\d\d) of 0:40", page.inner_text(".facts"))
        assert 11 <= int(position[1]) <= 13
        assert int(position[2]) < 22, "it should stop as soon as it knows"
        assert page.evaluate("stream.getTracks()[0].readyState") == "ended"
        wishes = page.evaluate("stream.getTracks()[0].getConstraints()")
        assert wishes == dict.fromkeys(
            ["echoCancellation", "noiseSuppression", "autoGainControl"], False
        )
        inspect(page, "match")
        button(page, "Why it matched").click()
        expect(page.get_by_alt_text("Shared hashes")).to_have_js_property("naturalWidth", 1300)
        inspect(page, "why")


@pytest.mark.slow
def test_an_unknown_song_shows_its_level_and_then_no_match(stocked, tmp_path):
    (unknown := tmp_path / "unknown.wav").write_bytes(wav(music(9)))
    with browsing(stocked.base_url, unknown) as page:
        button(page, "Listen").click()
        expect(page.get_by_role("meter")).to_have_attribute("value", re.compile(r"0\.[3-9]"))
        inspect(page, "listening")
        shows(page, "like no song in the library. If the song is there, try again closer")
        inspect(page, "no-match")


@pytest.mark.slow
def test_a_denied_microphone_and_an_insecure_origin_are_explained(client):
    with browsing(client.base_url, allowed=False) as page:
        shows(page, "Add some to the library")
        button(page, "Listen").click()
        shows(page, "The microphone is blocked")
        inspect(page, "denied")
    with browsing(f"http://insecure.test:{client.base_url.port}", allowed=False) as page:
        button(page, "Listen").click()
        shows(page, "needs a secure address")
        inspect(page, "insecure")


@pytest.mark.slow
def test_a_dropped_clip_of_another_speed_with_markup_for_a_title(stocked, tmp_path):
    fast = soxr.resample(cut(music(2, 40), 20, 10), 1.04 * RATE, RATE)
    (tmp_path / "fast.wav").write_bytes(wav(fast))
    with browsing(stocked.base_url) as page:
        drop(page, tmp_path / "fast.wav")
        expect(page.locator(".match h2")).to_have_text(MARKUP)
        shows(page, re.compile(r"[34]\.\d% faster, 4\.0% higher"))
        inspect(page, "markup")
        assert page.locator("main img, main b").count() == 0
        assert "TrustedHTML" in page.evaluate(
            "try { document.body.innerHTML = '<b>' } catch (error) { error.message }"
        )
        shows(page, "fast.wav · 0:10")
        page.set_input_files("#clip-file", file("other.wav", wav(music(9, 5))))
        shows(page, "other.wav · 0:05")
        expect(page.locator(".miss")).to_have_text("No matchIt is like no song in the library.")
        page.set_input_files("#clip-file", file("notes.txt", b"words " * 50))
        expect(page.get_by_role("alert")).to_contain_text("audio")


@pytest.mark.slow
def test_filling_and_tending_the_library(client, tmp_path):
    (album := tmp_path / "album" / "disc").mkdir(parents=True)
    (album / '12" mix.wav').write_bytes(wav(music(1)))
    (album.parent / "<b>copy.mp3").write_bytes(mp3(music(1)))
    (album / "broken.mp3").write_bytes(b"words " * 50)
    (album / "cover.jpg").write_bytes(b"picture")
    with browsing(f"{client.base_url}#library") as page:
        shows(page, "Start by adding your music")
        inspect(page, "library-empty")
        drop(page, album.parent)
        shows(page, "2 added · 1 failed")
        expect(page.locator("#upload-failures li", has_text="broken.mp3")).to_contain_text("audio")
        expect(page.locator("#songs li")).to_have_count(2)
        inspect(page, "library-uploads")
        page.set_input_files("#song-folder", album.parent)
        shows(page, "0 added · 2 already there · 1 failed")

        button(page, "Duplicates: <b>copy").click()
        shows(page, "1 set of whole copies, and 0 related pairs")
        names = page.locator("#duplicates .name").all_inner_texts()
        assert sorted(names) == ['12" mix', "<b>copy"]  # Either upload may have ended first.
        inspect(page, "duplicates")
        page.keyboard.press("Escape")
        button(page, "Find duplicates").click()
        shows(page, "1 set of whole copies")
        page.set_viewport_size({"width": 360, "height": 260})  # Too low for the list.
        expect(button(page, "Close")).to_be_in_viewport(ratio=1, timeout=5000)
        page.set_viewport_size({"width": 1100, "height": 760})
        button(page, "Close").click()

        (mix,) = client.get("/v1/songs?q=mix").json()["items"]
        client.patch(f"/v1/songs/{mix['id']}", json={"external_id": "taken"})
        button(page, "Edit: <b>copy").click()
        page.get_by_role("textbox", name="Title").fill(MARKUP)
        for metadata in '{"client": ', "[1]", '{"spot": 9007199254740993}':
            page.get_by_label("Metadata").fill(metadata)
            button(page, "Save").click()
            expect(page.locator("#edit-dialog .problem")).to_contain_text(
                re.compile("[Mm]etadata:")
            )
        page.get_by_label("Metadata").fill('{"client": "Acme"}')
        page.get_by_label("Your own id").fill("taken")
        button(page, "Save").click()
        shows(page, "belongs to other audio")
        inspect(page, "edit")
        page.get_by_label("Your own id").fill("")
        page.keyboard.press("Enter")
        expect(button(page, f"Edit: {MARKUP}")).to_be_focused()
        (edited,) = client.get("/v1/songs?q=bold").json()["items"]
        assert edited["metadata"] == {"client": "Acme"}

        for answer, left in ("Cancel", 2), ("Delete", 1):
            if answer == "Cancel":
                button(page, f"Delete: {MARKUP}").click()
            else:
                button(page, "Find duplicates").click()
                page.get_by_role("button", name=f"Delete: {MARKUP}, song").click()
            shows(page, "earmark add")
            inspect(page, "delete")
            button(page, answer).click()
            expect(page.locator("#songs li")).to_have_count(left)
            assert client.get("/v1/stats").json()["song_count"] == left


@pytest.mark.slow
def test_searching_and_paging(client):
    for n in range(26):
        client.post("/v1/songs", content=wav(cut(music(1, 40), n, 2)), params={"title": f"No. {n}"})
    with browsing(f"{client.base_url}#library") as page:
        expect(page.locator("#songs li")).to_have_count(25)
        button(page, "Next").click()
        shows(page, "Songs 26 to 26")
        button(page, "Delete: No. 25").click()
        button(page, "Delete").click()
        shows(page, "Songs 1 to 25")
        page.get_by_label("Order").select_option("Newest first")
        expect(page.locator("#songs .name").first).to_have_text("No. 24")
        page.get_by_label("Order").select_option("Oldest first")
        page.get_by_role("searchbox").fill("no. 2")
        expect(page.locator("#songs .name")).to_have_text(
            [f"No. {n}" for n in (2, 12, *range(20, 25))]
        )
        inspect(page, "library")
        page.get_by_role("searchbox").fill("50% & #more")
        shows(page, "No song has those words")


@pytest.mark.slow
def test_scanning(stocked):
    show = wav(np.r_[silence(5), music(2, 40), music(9), cut(music(1, 40), 5, 25)])
    with browsing(f"{stocked.base_url}#scan") as page:
        inspect(page, "scan-empty")
        page.set_input_files("#scan-file", file("radio show.wav", show))
        shows(page, "2 plays in 1:30")
        expect(page.locator("#segments .name")).to_have_text([MARKUP, "Night Tram"])
        expect(page.locator("#scan-progress")).to_be_hidden()
        bar = page.locator("#timeline button").last
        expect(bar).to_have_text("2 Night Tram")
        whole, box = page.locator("#timeline").bounding_box(), bar.bounding_box()
        assert (box["x"] - whole["x"]) / whole["width"] == pytest.approx(65 / 90, abs=0.02)
        bar.click()
        expect(page.locator("#player")).to_be_visible()
        assert page.evaluate("!player.paused && player.currentTime >= 64")
        inspect(page, "scan")
        with page.expect_download() as saved:
            button(page, "Download CSV").click()
        assert saved.value.suggested_filename == "radio show.csv"
        tables = (
            saved.value.path().read_text("utf-8-sig"),
            stocked.post("/v1/scan?format=csv", content=show).text,
        )
        ours, servers = (list(csv.reader(io.StringIO(re.sub(r"\.0,", ",", t)))) for t in tables)
        assert ours == servers
        assert ours[1][9] == f"'{MARKUP}"
        for number, format in enumerate(["text", "cue", "ffmetadata"], 1):
            with page.expect_download() as saved:
                page.locator("#scan-downloads button").nth(number).click()
            reply = stocked.post(f"/v1/scan/{format}", files={"file": ("radio show.wav", show)})
            assert saved.value.path().read_text("utf-8") == reply.text
        page.set_input_files("#scan-file", file("notes.txt", b"words " * 50))
        expect(page.get_by_role("alert")).to_contain_text("audio")


@pytest.mark.slow
def test_analysing(client):
    with browsing(f"{client.base_url}#analyse") as page:
        page.set_input_files("#analyse-file", file("Cadence.wav", wav(cadence(45, True), 11_025)))
        expect(page.locator("#summary dd")).to_have_text(["120 BPM", "A minor"])
        expect(page.get_by_alt_text("Pitch classes of Cadence.wav")).to_be_visible()
        expect(page.locator(".roll b").first).to_have_attribute("title", re.compile(r"[ACE]\d at"))
        inspect(page, "analyse")
        with page.expect_download() as saved:
            button(page, "Download MIDI").click()
        assert saved.value.path().read_bytes().startswith(b"MThd")
        page.get_by_label("Picture").select_option("Tempo")
        expect(page.get_by_alt_text("Tempo of Cadence.wav")).to_be_visible()
        offered = page.locator("#picture-kind option").evaluate_all("all => all.map(o => o.value)")
    route = client.get("/openapi.json").json()["paths"]["/v1/plots/{kind}"]["post"]
    assert {*offered, "match", "cover"} == set(route["parameters"][0]["schema"]["enum"])


@pytest.mark.slow
def test_it_asks_for_a_key(sqlite_settings, tmp_path):
    (song := tmp_path / "Night Tram.wav").write_bytes(wav(music(1)))
    with (
        serving(sqlite_settings, api_keys=["schlüssel/+?"], read_api_keys=["reader"]) as client,
        browsing(f"{client.base_url}#library", song) as page,
    ):
        shows(page, "This server needs a key")
        inspect(page, "key")
        give_key(page, "This server needs a key", "wrong")
        give_key(page, "does not know that key", "reader")
        shows(page, "No songs yet")
        expect(page.get_by_text("Add songs")).to_be_hidden()
        change_key(page, "schlüssel/+?")
        shows(page, "Start by adding")
        page.set_input_files("#song-files", song)
        shows(page, "1 added")
        page.reload()
        page.get_by_role("link", name="Listen").click()
        with page.expect_websocket() as opened:
            button(page, "Listen").click()
        assert '"match"' in opened.value.wait_for_event("framereceived")
        assert page.evaluate("localStorage.length") == 0


@pytest.mark.slow
def test_the_api_docs_work_from_this_server_alone(client):
    with browsing(client.base_url.join("/docs")) as page:
        page.get_by_text("Get Stats").click()
        button(page, "Try it out").click()
        button(page, "Execute").click()
        expect(page.locator(".live-responses-table")).to_contain_text('"song_count": 0')
    assert "default-src 'none'" in client.get("/docs").headers["content-security-policy"]


@pytest.mark.slow
def test_the_manuals_javascript(client):
    with browsing(client.base_url) as page:
        printed = []
        page.on("console", lambda line: printed.append(line.text))
        page.evaluate(
            f"""async (files) => {{
              const [song, clip] = files.map((bytes) => new File([new Uint8Array(bytes)], "a.mp3"));
              {example("docs/http.md", "js", client.base_url.port)}
            }}""",
            [list(mp3(x)) for x in (music(1, 8), cut(music(1, 8), 3, 3))],
        )
    title, offset = printed[-1].split()
    assert (title, float(offset)) == ("a", pytest.approx(3, abs=0.1))
