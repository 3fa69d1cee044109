"""Drives a report page in Chromium by keyboard, and prints what it sees."""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import Page, sync_playwright


def shown(page: Page) -> str:
    return f"{page.inner_text('#shown')}, {page.locator('.case:visible').count()} visible"


def drive(page: Page) -> None:
    print("heading:", page.inner_text("h1"))
    page.keyboard.press("/")
    page.keyboard.type("RPI/ large")
    print("searched:", shown(page))
    page.keyboard.press("Control+A")
    page.keyboard.press("Delete")
    # The first box after the search field is the one for passes.
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    print("without passes:", shown(page))
    page.locator(".case:visible > summary").first.focus()
    page.keyboard.press("Enter")
    marked = page.locator(".case[open] tr.blamed:visible th").all_inner_texts()
    extended, general = ("is" if name in marked else "is not" for name in ("extended status", "general status"))
    print(f"opened by keyboard: extended status {extended} marked, general status {general}")
    print("printed:", page.pdf().startswith(b"%PDF"))


def main() -> None:
    requests: list[str] = []
    errors: list[str] = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-quic"])
        page = browser.new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error.message))
        page.on("dialog", lambda dialog: errors.append(dialog.message))
        page.goto(Path(sys.argv[1]).as_uri())
        drive(page)
        browser.close()
    print(f"requests: {len(requests)}, errors: {errors}")


if __name__ == "__main__":
    main()
