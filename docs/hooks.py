"""MkDocs hooks. The pages are written to be read on a git host; these make a site of the same files."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
# What the site takes from outside docs/. The README becomes its home page.
OUTSIDE = ("README.md", "CONTRIBUTING.md", "reports/*.md", "reports/*/*.svg", "notebooks/*.ipynb")
# Classes that users are handed, but that `scrappage` does not export.
UNEXPORTED = {
    "Recommendation": "scrappage.comparison.recommendation.Recommendation",
    "Backtest": "scrappage.comparison.backtest.Backtest",
}
RELATIVE_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+(?=[)#])")
TABLE = re.compile(r"(?:^\|.*\n)+", re.MULTILINE)
NAME_IN_FIRST_COLUMN = re.compile(r"(?<=^\| )`([\w.]+)`", re.MULTILINE)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for pattern in OUTSIDE:
        for path in sorted(ROOT.glob(pattern)):
            name = path.relative_to(ROOT).as_posix()
            files.append(File(name, str(ROOT), config.site_dir, config.use_directory_urls))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    markdown = RELATIVE_LINK.sub(lambda link: _on_the_site(link[0], page.file), markdown)
    return TABLE.sub(_with_docstrings, markdown) if page.file.src_uri == "api.md" else markdown


def _on_the_site(link: str, source: File) -> str:
    """Redirect a link: the site has the pages of docs/ at its top level, beside the README."""
    folder = Path(source.abs_src_path).parent.relative_to(ROOT).as_posix()
    target = posixpath.normpath(posixpath.join(folder, link)).removeprefix("docs/")
    return posixpath.relpath(target, posixpath.dirname(source.src_uri) or ".")


def _with_docstrings(table: re.Match[str]) -> str:
    """Follow a table of names with their docstrings, and link each name to its own."""
    text = NAME_IN_FIRST_COLUMN.sub(lambda name: f"[{name[0]}][{_import_path(name[1])}]", table[0])
    for name in NAME_IN_FIRST_COLUMN.findall(table[0]):
        text += f"\n::: {_import_path(name)}\n    options: {{heading: {name}, toc_label: {name}}}\n"
    return text


def _import_path(name: str) -> str:
    return UNEXPORTED.get(name, f"scrappage.{name}")
