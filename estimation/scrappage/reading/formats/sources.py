"""Recognising a source, by its content and never its suffix, and handing it to its format."""

import glob
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from scrappage._errors import ScrappageError, unknown
from scrappage._files import home_expanded
from scrappage.reading.formats import delimited, workbook
from scrappage.reading.formats.dataframe import grid_from_frame
from scrappage.reading.formats.limits import MAX_BYTES, check_bytes
from scrappage.reading.layout.grid import Grid

# Each format's test of a path and its first bytes, and its reader. The first to claim a file reads it.
_FORMATS = (
    (delimited.is_zipped, delimited.zipped_grids),
    (workbook.is_workbook, workbook.grids),
)
_HEAD_BYTES = 4096

BUNDLED = {
    "polk-1977": "US passenger cars by model year, 1962-77, in millions (R. L. Polk), misprints corrected",
    "polk-1977-as-printed": "The same table with its misprints, to show what the audit finds",
}


def datasets() -> pd.DataFrame:
    """List the bundled census tables, which `read_table` takes by name.

    Returns:
        A description of each, indexed by name.

    Examples:
        >>> import scrappage as sc
        >>> list(sc.datasets().index)
        ['polk-1977', 'polk-1977-as-printed']
    """
    return pd.DataFrame({"description": BUNDLED}).rename_axis("name")


def sources_in(source: Any) -> list[Any]:
    """Each file or frame that a source names. Patterns are expanded, as some shells do not."""
    if isinstance(source, pd.DataFrame):
        return [source]
    if isinstance(source, pd.Series):
        return [source.to_frame(source.name or "value")]
    if isinstance(source, str | os.PathLike):
        text = os.fspath(source)
        matches = sorted(glob.glob(str(home_expanded(text)))) if re.search(r"[*?]", text) else []  # noqa: PTH207
        return [Path(match) for match in matches] or [source if isinstance(source, str) else Path(text)]
    parts = source if isinstance(source, list | tuple | Iterator) else ()
    if sources := [one for part in parts for one in sources_in(part)]:
        return sources
    advice = "Give a bundled name, a path, a list of paths or a DataFrame."
    raise ScrappageError(f"Cannot read a table from {source!r:.60}. {advice}")


def existing_file(source: str | Path) -> Path:
    path = home_expanded(source)
    try:
        if path.is_file():
            return path
        if path.exists():
            raise ScrappageError(f"{source} is not an ordinary file. Name the file or files themselves.")
    except OSError as error:
        message = f"Cannot open {str(source)[:80]!r}: {error.strerror}. Give a file's path."
        raise ScrappageError(message) from error
    if not path.suffix and len(path.parts) == 1:
        raise unknown("file or bundled table", source, BUNDLED)
    raise ScrappageError(f"There is no file {source}. Check the path.")


def grids_in(source: Any, sheet: str | None, frame_name: str = "a data frame") -> Iterator[Grid]:
    """The grids of a frame, bundled table or file: all of a workbook's sheets, unless one is named."""
    if isinstance(source, pd.DataFrame):
        yield grid_from_frame(source, frame_name)
        return
    if isinstance(source, str) and source in BUNDLED:
        yield delimited.text_grid((files("scrappage._datasets") / f"{source}.csv").read_bytes(), source)
        return
    path = existing_file(source)
    try:
        check_bytes(path.stat().st_size, MAX_BYTES, path.name)
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        read = next((read for claims, read in _FORMATS if claims(path, head)), delimited.grids)
        yield from read(path, sheet)
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise ScrappageError(
            f"Cannot read {path.name}: {getattr(error, 'strerror', None) or error}. If it is damaged or has "
            "a password, download it again or save a plain copy."
        ) from error
