"""Reports, tables and figures as files. All are made in memory first, so a failure writes nothing."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from scrappage._errors import ScrappageError, unknown
from scrappage._files import PathLike, replacing
from scrappage.curves.lookup import slugs
from scrappage.reporting.content.elements import Picture, Section
from scrappage.reporting.writers import html, markup
from scrappage.reporting.writers.table_files import table_files

REPORT_SUFFIXES = (".html", ".htm", ".md")
TABLE_SUFFIXES = (".xlsx", ".csv", ".md", ".tex", "")
FIGURE_FORMATS = ("png", "svg", "pdf")


def checked_path(path: PathLike, suffixes: Iterable[str] | None) -> Path:
    """A path that can be written: a file with one of `suffixes` ("" for a folder), or any folder for None."""
    target = Path(path).expanduser()
    if suffixes is not None and target.suffix.lower() not in suffixes:
        endings = ", ".join(filter(None, suffixes))
        folder = ", or a folder's name without a dot" * ("" in suffixes)
        raise ScrappageError(f"Cannot write {path}: give a name that ends in one of {endings}{folder}.")
    is_folder = suffixes is None or not target.suffix
    try:
        if not target.parent.is_dir():
            raise ScrappageError(f"Cannot write {path}: there is no folder {target.parent}. Make it first.")
        if target.exists() and not (target.is_dir() if is_folder else target.is_file()):
            wanted = "a folder" if is_folder else "an ordinary file"
            raise ScrappageError(f"Cannot write {path}: it exists, and is not {wanted}. Give another name.")
    except OSError as error:
        raise ScrappageError(f"Cannot write {path}: {error.strerror}. Give another name.") from error
    return target


def _pictures(document: Section, folder: Path, format: str) -> dict[Path, Picture]:
    found = [(owner, block) for owner, block in document.walk() if isinstance(block, Picture)]
    prefix = {owner: f"{slug}_" for owner, slug in slugs({o for o, _ in found if o is not None}).items()}
    return {
        folder / f"{prefix.get(owner or '', '')}{picture.name}.{format}": picture for owner, picture in found
    }


def figure_files(document: Section, folder: Path, format: str) -> dict[Path, bytes]:
    from scrappage.plots.style import image

    return {
        path: image(picture.draw, format) for path, picture in _pictures(document, folder, format).items()
    }


def report_files(document: Section, path: Path) -> dict[Path, bytes]:
    if path.suffix.lower() != ".md":
        return {path: html.page(document).encode()}
    folder = path.with_name(f"{path.stem}-figures")
    links = {
        id(picture): quote(f"{folder.name}/{file.name}")
        for file, picture in _pictures(document, folder, "svg").items()
    }
    return figure_files(document, folder, "svg") | {path: markup.markdown(document, links).encode()}


def write_all(files: Mapping[Path, bytes]) -> list[Path]:
    for path, content in files.items():
        try:
            path.parent.mkdir(exist_ok=True)
        except OSError as error:
            raise ScrappageError(
                f"Cannot make the folder {path.parent}: {error.strerror}. Give another name."
            ) from error
        with replacing(path) as scratch:
            scratch.write_bytes(content)
    return list(files)


def checked_format(format: str) -> str:
    if format not in FIGURE_FORMATS:
        raise unknown("figure format", format, FIGURE_FORMATS)
    return format


def _document(result: Any, overlay: Any) -> Section:
    from scrappage.reporting.content.documents import document_of

    return document_of(result, overlay)


def save_report(result: Any, path: PathLike, *, overlay: Any = None) -> Path:
    """Write one self-contained .html file, or a .md file with a folder of figures beside it.

    `result` comes from `fit`, `compare`, `compare_groups`, `project`, `read_table` or `papers.replicate`.
    `overlay` sets a fit beside other curves: Curves, published names or saved files; one, a list, or a
    mapping from labels.
    """
    target = checked_path(path, REPORT_SUFFIXES)
    write_all(report_files(_document(result, overlay), target))
    return target


def save_tables(result: Any, path: PathLike, *, overlay: Any = None) -> list[Path]:
    """Write the report's tables, and return the files.

    A name that ends in .xlsx, .md or .tex gets them all, and a folder gets one CSV file for each. A name that
    ends in .csv gets the main table alone.
    """
    target = checked_path(path, TABLE_SUFFIXES)
    return write_all(table_files(_document(result, overlay), target))


def save_figures(result: Any, folder: PathLike, format: str = "png", *, overlay: Any = None) -> list[Path]:
    """Write the report's figures into `folder` as "png" (300 dpi), "svg" or "pdf", and return the files."""
    target, format = checked_path(folder, None), checked_format(format)
    return write_all(figure_files(_document(result, overlay), target, format))
