"""The size of a folder's report, and the time to write it and to open it in Chromium."""

import argparse
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser

from benchmarks.browser import CHROMIUM, chromium, visit
from benchmarks.memory import PeakMemory

_SECONDS_TO = "name => performance.getEntriesByName(name)[0]?.startTime / 1000"
_MOMENTS = "first-contentful-paint", "chart drawn", "all drawn"


def rebuild(folder: Path) -> tuple[float, float]:
    """The seconds and megabytes of `pelagrid report`, start-up included."""
    began, command = time.perf_counter(), [sys.executable, "-m", "pelagrid", "report", str(folder)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process, PeakMemory(process.pid) as peak:
        if process.wait():
            sys.exit(process.returncode)
    return time.perf_counter() - began, peak.mb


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
            (seconds, memory_mb), report = rebuild(folder), folder / "report.html"
            openings = [opening(browser, report) for _ in range(options.repeats)]
            moments = " | ".join(f"{median(times):.2f}" for times in zip(*openings, strict=True))
            size_mb = report.stat().st_size / 1e6
            print(f"| {folder.name} | {size_mb:.1f} | {seconds:.1f} | {memory_mb:.0f} | {moments} |")


if __name__ == "__main__":
    main()
