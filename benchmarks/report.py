"""The size of a folder's report, and the time to write it and to open it in Chromium."""

import argparse
import sys
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser

from benchmarks.browser import CHROMIUM, chromium, visit
from benchmarks.timed_command import run_usage

_SECONDS_TO = "name => performance.getEntriesByName(name)[0]?.startTime / 1000"
_MOMENTS = "first-contentful-paint", "chart drawn", "all drawn"


def opening(browser: Browser, report: Path) -> list[float]:
    """Seconds to each of the moments, with an empty cache."""
    with visit(browser, report) as seen:
        if seen.problems:
            sys.exit(f"{report} is at fault: {seen.problems}")
        return [seen.page.evaluate(_SECONDS_TO, moment) for moment in _MOMENTS]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="of runs, comparisons or sweeps")
    parser.add_argument("--repeats", type=int, default=3, help="openings, of which the median is shown")
    options = parser.parse_args()
    if not CHROMIUM:
        sys.exit("this benchmark needs Chromium on the PATH")
    print(
        "| Folder | Size, MB | Rebuild, s | Memory, MB | Figures shown, s | First chart, s | All charts, s |"
    )
    print("|---|---|---|---|---|---|---|")
    with chromium() as browser:
        for folder in options.folders:
            used, report = run_usage("report", folder), folder / "report.html"
            openings = [opening(browser, report) for _ in range(options.repeats)]
            moments = " | ".join(f"{median(times):.2f}" for times in zip(*openings, strict=True))
            size_mb = report.stat().st_size / 1e6
            print(
                f"| {folder.name} | {size_mb:.1f} | {used.seconds:.1f} | {used.memory_mb:.0f} | {moments} |"
            )


if __name__ == "__main__":
    main()
