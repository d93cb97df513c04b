"""`python -m tests.docs.transcripts [PAGE ...]` runs the examples, and rewrites the outputs shown."""

import contextlib
import sys
import tempfile
from pathlib import Path

from tests.docs.pages import PAGES, blocks
from tests.docs.reader import follow


def rewrite(page):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        outputs = follow(page)
    lines = page.read_text(encoding="utf-8").splitlines()
    for block, printed in reversed(outputs.items()):
        shown = [line.rstrip() for line in printed.replace(f"{folder}/", "").strip("\n").splitlines()]
        if block.detail and len(shown) > int(block.detail):
            shown = [*shown[: int(block.detail)], "..."]
        lines[block.line : block.line + block.text.count("\n")] = shown
    page.write_text("\n".join([*lines, ""]), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        if any(block.mark == "output" for block in blocks(page)):
            rewrite(page)
