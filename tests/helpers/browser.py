"""Real Chromium, on pages served from loopback."""

import os
import shutil
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import pytest
from axe_playwright_python.base import AxeResults
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(
    not CHROMIUM, reason="The tests of the web page were left out: Chromium is not installed."
)
MARKUP = '=1+1 <img src=x onerror="document.title=1"><b>bold</b> &amp; </script>'
# Handing all that passed back to Python would take longer than the audit.
_AUDIT = "axe.run({resultTypes: ['violations']}).then(({violations}) => ({violations}))"

expect.set_options(timeout=90_000)


_running = ExitStack()


@cache
def _playwright():
    return _running.enter_context(sync_playwright())


@cache
def _browser(microphone, allowed):
    flags = ["--use-fake-device-for-media-stream", "--disable-quic", "--no-proxy-server"]
    hosts = "MAP insecure.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    flags += ["--disable-gpu", f"--host-resolver-rules={hosts}"]
    flags += [f"--use-file-for-fake-audio-capture={microphone}"] if microphone else []
    flags += [] if allowed else ["--deny-permission-prompts"]
    return _playwright().chromium.launch(executable_path=CHROMIUM, args=flags)


def close_browsers():
    """The tests of one module share them. Others may need this thread's event loop."""
    _running.close()
    _playwright.cache_clear()
    _browser.cache_clear()


@contextmanager
def browsing(address, microphone=None, allowed=True, **context):
    """A page. On leaving, it must have had no fault, and asked no other host for anything."""
    faults, requests = [], []
    context = {"locale": "en-GB", "timezone_id": "UTC"} | context
    permissions = ["microphone"] if allowed else []
    with _browser(microphone, allowed).new_page(permissions=permissions, **context) as page:
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Policy" in line.text and faults.append(line.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(str(address))
        page.wait_for_selector("section:visible, dialog[open], .swagger-ui, body > button")
        yield page
        origin = page.evaluate("location.origin")
    assert faults == []
    assert [url for url in requests if not url.startswith((origin, "blob:", "data:"))] == []


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def shows(page, text):
    expect(page.get_by_text(text).locator("visible=true").first).to_be_visible()


def give_key(page, question, key):
    shows(page, question)
    page.locator("[name=key]").fill(key)
    page.keyboard.press("Enter")


def change_key(page, key):
    button(page, "Key").click()
    with page.expect_navigation():
        give_key(page, "Enter another key", key)


def file(name, content):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


def drop(page, *paths):
    """As from a file manager."""
    session = page.context.new_cdp_session(page)
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    for kind in "dragEnter", "dragOver", "drop":
        session.send("Input.dispatchDragEvent", {"type": kind, "x": 300, "y": 300, "data": data})


def inspect(page, state):
    """The state fits a phone and a desktop, and breaks no rule of accessibility."""
    for device, width, height, scheme in (
        ("phone", 375, 740, "dark"),
        ("desktop", 1100, 760, "light"),
    ):
        page.set_viewport_size({"width": width, "height": height})
        page.emulate_media(color_scheme=scheme, reduced_motion="reduce")
        page.wait_for_timeout(50)  # Pictures are drawn again for the new screen.
        expect(page.get_by_text("Drawing…")).to_have_count(0)
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{state}-{device}.png"), full_page=True)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        if not page.evaluate("'axe' in window"):
            page.evaluate(Axe().axe_script)
        findings = AxeResults(page.evaluate(_AUDIT))
        assert not findings.violations_count, findings.generate_report()
