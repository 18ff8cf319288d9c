"""Open the built book in Chromium, for printing and for the browser tests."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

ADVICE = "Chromium was not found. Install it, or set CHROMIUM to the path of Chromium or Chrome."
_NAMES = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "C:/Program Files/Google/Chrome/Application/chrome.exe",
)
# The book needs no network, so the browser can reach nothing but this machine.
_FLAGS = [
    "--disable-gpu",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def find() -> str | None:
    """Return the path of the browser, if there is one."""
    names = [os.environ["CHROMIUM"]] if os.environ.get("CHROMIUM") else _NAMES
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def launch() -> Iterator[Browser]:
    """Start the browser with no window, and stop it afterwards."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find(), args=_FLAGS)
        yield browser
        browser.close()


def visit(page: Page, address: str | Path) -> None:
    """Load a page and wait until its mathematics is typeset and fitted."""
    page.goto(address.resolve().as_uri() if isinstance(address, Path) else address, timeout=120_000)
    page.evaluate("async () => { await window.displays?.fit(); }")
