"""Reads the manual's pages: their fenced examples, links and headings.

A comment on the line before a fence says how it is treated:

    <!-- not run: REASON -->    it needs what a test does not have; its syntax and options are still checked
    <!-- file: NAME -->         it is saved under that name, for the blocks after it
    <!-- fails -->              it must end in an error
    <!-- output: N -->          it is what the block before it printed, or its first N lines
"""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [  # `make docs` checks the site's contents, and runs the notebooks
    *sorted(ROOT.glob("*.md")),
    DOCS / "architecture.md",
    *(page for part in ("guide", "reference", "appendix") for page in sorted((DOCS / part).glob("*.md"))),
]

_MARK = re.compile(r"<!-- (not run|file|fails|output)(?:: (.+))? -->")


@dataclass(frozen=True)
class Block:
    line: int  # of its opening fence, from 1
    language: str
    text: str
    mark: str | None
    detail: str | None


def blocks(page):
    found, tokens = [], _tokens(page)
    for before, token in zip([None, *tokens], tokens, strict=False):
        if token.type == "fence":
            comment = before.content.strip() if before and before.type == "html_block" else ""
            mark = _MARK.fullmatch(comment)
            assert mark or not comment.startswith("<!--"), f"{page.name}: unknown mark {comment}"
            marked = mark.groups() if mark else (None, None)
            found.append(Block(token.map[0] + 1, token.info.strip(), token.content, *marked))
    return found


def links(page):
    inline = [child for token in _tokens(page) for child in token.children or ()]
    return [target for child in inline if (target := child.attrGet("href") or child.attrGet("src"))]


def anchors(page):
    """As GitHub makes them from the headings."""
    tokens = _tokens(page)
    titles = [tokens[index + 1] for index, token in enumerate(tokens) if token.type == "heading_open"]
    texts = ["".join(child.content for child in title.children) for title in titles]
    return {re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in texts}


@cache
def _tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))
