"""Headless Chromium, for the tests of pages."""

import shutil
from dataclasses import dataclass, field
from typing import Any

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


@dataclass
class Visit:
    """`requests` are those for anything but the file itself; `errors` are the console's."""

    page: Any
    requests: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


# Not for the session: while Playwright runs, its event loop keeps a flow from starting another.
@pytest.fixture(scope="module")
def chromium():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    path = next(filter(None, map(shutil.which, _NAMES)), None)
    if path is None:
        pytest.skip(f"none of {', '.join(_NAMES)} is on the PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_OFFLINE)
        yield browser
        browser.close()


@pytest.fixture
def visit(chromium, tmp_path):
    """Open HTML from a file. Options are Playwright's, such as `viewport`."""
    contexts = []

    def open_page(html, **options):
        file = tmp_path / f"page_{len(contexts)}.html"
        file.write_text(html, encoding="utf-8")
        contexts.append(chromium.new_context(offline=True, **options))
        seen = Visit(contexts[-1].new_page())
        seen.page.on("request", lambda r: r.url == file.as_uri() or seen.requests.append(r.url))
        seen.page.on("console", lambda m: m.type != "error" or seen.errors.append(m.text))
        seen.page.on("pageerror", lambda error: seen.errors.append(str(error)))
        seen.page.goto(file.as_uri())
        return seen

    yield open_page
    for context in contexts:
        context.close()
