"""Blocks as one HTML page that needs no script, network or other file."""

import re
from base64 import b64encode
from collections.abc import Sequence
from itertools import groupby

from jinja2 import Environment, PackageLoader, StrictUndefined

import scrappage
from scrappage.reporting.content.elements import Block, Picture, Section
from scrappage.reporting.writers.images import images

_FLAG = re.compile(r"((?<!\S)--[a-z][a-z-]*(?: \S+=\S*\w)?)")  # Set apart, so that it can be copied whole.


def _runs(blocks: Sequence[Block]) -> list[tuple[str, list[Block]]]:
    """Neighbours of one kind together, so that pictures can sit side by side."""
    return [(kind, list(run)) for kind, run in groupby(blocks, lambda block: type(block).__name__)]


def _embedded(document: Section) -> dict[Picture, str]:
    drawn = images((block for _, block in document.walk() if isinstance(block, Picture)), "svg")
    return {each: f"data:image/svg+xml;base64,{b64encode(svg).decode()}" for each, svg in drawn.items()}


_TEMPLATES = Environment(
    loader=PackageLoader("scrappage.reporting"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters.update(runs=_runs, pieces=_FLAG.split)


def page(document: Section) -> str:
    sections = [block for block in document.blocks if isinstance(block, Section)]
    contents = [(f"s-{position}", section.title) for position, section in enumerate(sections, 1)]
    template = _TEMPLATES.get_template("report.html")
    return template.render(
        document=document, contents=contents, links=_embedded(document), version=scrappage.__version__
    )


def fragment(blocks: Sequence[Block]) -> str:
    """Without the page's styles, which would leak into a notebook. MathJax is kept off users' text."""
    body = _TEMPLATES.get_template("blocks.html").module.show(blocks, 3, "s", {})  # type: ignore[attr-defined]
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
