"""Blocks as plain text, for a terminal."""

from collections.abc import Iterable, Iterator
from textwrap import TextWrapper

from rich.cells import cell_len

from scrappage._words import one_line
from scrappage.reporting.content.elements import Block, Bullets, Listing, Section, Text

_WIDTH = 100


def _wrapped(text: str, lead: str = "") -> str:
    wrapper = TextWrapper(_WIDTH, lead, " " * len(lead), break_long_words=False, break_on_hyphens=False)
    return wrapper.fill(one_line(text))


def _table(listing: Listing) -> Iterator[str]:
    padded = []
    for heading, cells, numeric in listing.written():
        # Some consoles cannot print Δ or ∞.
        texts = [heading.replace("Δ", "d"), *(c.replace("∞", "inf") if numeric else c for c in cells)]
        width = max(map(cell_len, texts))
        gaps = [" " * (width - cell_len(text)) for text in texts]
        padded.append([gap + text if numeric else text + gap for text, gap in zip(texts, gaps, strict=True)])
    yield from ("  ".join(row).rstrip() for row in zip(*padded, strict=True))
    if listing.footnote:
        yield _wrapped(listing.footnote)


def _paragraphs(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, Text):
            yield one_line(block.text) if block.to_paste else _wrapped(block.text)
        elif isinstance(block, Bullets):
            items = "\n".join(_wrapped(item, "- ") for item in block.items)
            yield f"{block.title}:\n{items}" if block.title else items
        elif isinstance(block, Listing):
            yield "\n".join(_table(block))
        elif isinstance(block, Section):
            yield from (one_line(block.title), *_paragraphs(block.blocks))


def as_text(blocks: Iterable[Block]) -> str:
    return "\n\n".join(_paragraphs(blocks))
