import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

SCREENS = {"phone": (360, 740), "tablet": (820, 1100), "laptop": (1366, 700), "wall": (1920, 1080)}
OFFLINE = [
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

expect.set_options(timeout=60_000)


# Not for the whole session: Playwright keeps an event loop running in the main thread.
@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "these tests need Chromium on PATH; `make test` installs it"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture(params=SCREENS)
def screen(request):
    return request.param


@pytest.fixture
def visit(browser):
    """Open a page. The test fails if it raises, opens a dialog, breaks its security policy or loads anything."""
    faults = []

    def open_page(url, screen="laptop"):
        width, height = SCREENS[screen]
        # The browser's zone is not the line's, so a time shown in the wrong one is caught.
        page = browser.new_page(viewport={"width": width, "height": height}, timezone_id="America/Denver")
        stack.callback(page.close)
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("dialog", lambda dialog: (faults.append(f"dialog: {dialog.message}"), dialog.dismiss()))
        page.on("console", lambda note: "Content Security Policy" in note.text and faults.append(note.text))
        page.on("request", lambda request: request.url != url and faults.append(f"request: {request.url}"))
        page.goto(url)
        return page

    with ExitStack() as stack:
        yield open_page
    assert faults == []


@pytest.fixture
def visit_file(visit, tmp_path):
    def open_text(text, screen="laptop", suffix=".html"):
        path = tmp_path / f"page{suffix}"
        path.write_text(text, encoding="utf-8")
        return visit(path.as_uri(), screen)

    return open_text
