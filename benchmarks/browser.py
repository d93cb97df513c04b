"""Opens reports in the Chromium that is installed, and notes all that goes wrong in them."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@dataclass(frozen=True)
class Visit:
    page: Page
    problems: list[str]  # errors and warnings on the console, dialogues, and requests for anything

    def settle(self) -> None:
        """Waits until every chart is drawn."""
        self.page.wait_for_selector("body[data-state=ready]", state="attached", timeout=120_000)


@contextmanager
def chromium() -> Iterator[Browser]:
    flags = ["--disable-gpu", "--disable-quic"]  # Playwright itself turns background networking off
    with sync_playwright() as driver, driver.chromium.launch(executable_path=CHROMIUM, args=flags) as browser:
        yield browser


@contextmanager
def visit(browser: Browser, report: Path, fragment: str = "", width: int = 1280) -> Iterator[Visit]:
    address = report.resolve().as_uri()
    with browser.new_context(viewport={"width": width, "height": 900}, offline=True) as context:
        seen = Visit(context.new_page(), [])
        page, note = seen.page, seen.problems.append
        page.on("console", lambda said: note(said.text) if said.type in ("error", "warning") else None)
        page.on("pageerror", lambda error: note(str(error)))
        page.on("dialog", lambda dialogue: (note(dialogue.message), dialogue.dismiss())[-1])
        page.on("request", lambda r: None if r.url.startswith((address, "data:", "blob:")) else note(r.url))
        page.goto(address + fragment, timeout=120_000)
        seen.settle()
        yield seen
