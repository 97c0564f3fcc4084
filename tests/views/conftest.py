import shutil
from contextlib import ExitStack
from threading import Lock

import pytest
from playwright.sync_api import expect, sync_playwright

from agent.config.service import HttpSettings
from agent.service.http import serving
from tests.support.processes import free_port
from tests.views import samples

SCREENS = {"phone": (360, 740), "tablet": (820, 1100), "laptop": (1366, 700), "wall": (1920, 1080)}
OFFLINE = [
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

expect.set_options(timeout=60_000)


class Agent:
    """Stands where the worker does, with a view that the test chooses."""

    def __init__(self):
        self.view, self.status, self.age_s = samples.line(), samples.HEALTHY, 0
        self._settings = HttpSettings(port=free_port())
        self._server = ExitStack()
        self.busy = Lock()

    def latest(self):
        with self.busy:
            return self.view, self.status

    def view_age_s(self):
        return self.age_s

    def start(self):
        self.url = self._server.enter_context(serving(self._settings, self))

    def stop(self):
        self._server.close()


@pytest.fixture
def agent():
    agent = Agent()
    agent.start()
    yield agent
    agent.stop()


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
        page.clock.install()  # It runs at the real pace, until a test skips ahead.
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
