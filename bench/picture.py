"""Remake docs/demo.png from the report of `demo`. It needs Playwright, and Chromium on the PATH.

usage: python -m bench.picture [--out FILE]
"""

import argparse
import io
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from pf_localization import cli

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "demo.png"
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
MOMENT = "57"  # seconds after the start: the robot has just driven into the hall


def screenshot(report: Path, browser: str) -> bytes:
    """Return the first screen of a report, as a PNG."""
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=browser).new_page()
        page.set_viewport_size({"width": 1440, "height": 960})
        page.goto(report.as_uri())
        page.locator("#slider").fill(MOMENT)
        page.evaluate("document.activeElement.blur(), new Promise(requestAnimationFrame)")
        return page.screenshot()


def main() -> int:
    """Run the demo, and save its picture."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=PICTURE)
    out = parser.parse_args().out
    if (browser := next(filter(None, map(shutil.which, BROWSERS)), None)) is None:
        sys.exit(f"None of {', '.join(BROWSERS)} is on the PATH.")
    with tempfile.TemporaryDirectory() as folder:
        if code := cli.main(["demo", "--out", folder]):
            return code
        png = screenshot(Path(folder, "report.html"), browser)
    Image.open(io.BytesIO(png)).save(out, optimize=True)
    print(f"Picture: {out}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
