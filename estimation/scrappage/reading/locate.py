"""From a source to the listings in it that hold what is sought."""

import glob
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import pandas as pd

from scrappage._errors import ScrappageError
from scrappage._words import listed
from scrappage.reading.formats.files import read_grids
from scrappage.reading.layout.grid import Grid, grid_from_frame, window
from scrappage.reading.layout.regions import Block, NotATable, find_blocks
from scrappage.reading.listing import Listing, unfold
from scrappage.reading.text import vocabulary as words

Reading = TypeVar("Reading")


@dataclass(frozen=True)
class Pointer:
    """What the user has said about where a table is and how it is written."""

    sheet: str | None = None
    cell_range: str | None = None
    roles: Mapping[str, Any] = field(default_factory=dict)
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ScrappageError(f"--decimal is '.' or ',', not {self.decimal!r}.")


class Found(NamedTuple, Generic[Reading]):
    listing: Listing
    reading: Reading


class _Refusal(NamedTuple):
    is_table: bool
    rows: int
    message: str
    place: str
    sheet: str


def sources_in(source: Any) -> list[Any]:
    """Each file or frame that a source names. Patterns are expanded, as some shells do not."""
    if isinstance(source, pd.DataFrame):
        return [source]
    if isinstance(source, pd.Series):
        return [source.to_frame(source.name or "value")]
    if isinstance(source, str | os.PathLike):
        text = os.fspath(source)
        matches = sorted(glob.glob(text)) if re.search(r"[*?]", text) else []  # noqa: PTH207
        return [Path(match) for match in matches] or [source if isinstance(source, str) else Path(text)]
    if isinstance(source, list | tuple | Iterator) and (
        sources := [one for part in source for one in sources_in(part)]
    ):
        return sources
    raise ScrappageError(
        f"Cannot read a table from {source!r:.60}. Give a bundled name, a path, a list of paths or a "
        "DataFrame."
    )


def grids_in(source: Any, sheet: str | None, frame_name: str = "a data frame") -> Iterator[Grid]:
    if isinstance(source, pd.DataFrame):
        yield grid_from_frame(source, frame_name)
    else:
        yield from read_grids(source, sheet)


def search(
    grids: Iterator[Grid], pointer: Pointer, want: str, read: Callable[[Listing], Reading]
) -> list[Found[Reading]]:
    """The blocks of one file that `read` accepts. It raises NotATable for those of no interest."""
    found: list[Found[Reading]] = []
    refusals: list[_Refusal] = []
    name, sheets = "The source", []
    for grid in grids:
        name = grid.file
        sheets.append(grid.sheet)
        for block in find_blocks(grid, *window(grid, pointer.cell_range)):
            if len(block.body) == 1 and not block.has_header:
                continue
            try:
                listing = unfold(block, pointer.roles, pointer.decimal, want)
                found.append(Found(listing, read(listing)))
            except ScrappageError as error:
                refusals.append(
                    _Refusal(
                        not isinstance(error, NotATable),
                        len(block.body),
                        str(error),
                        _place(block),
                        grid.sheet,
                    )
                )
    if not found and not refusals:
        raise ScrappageError(f"{name} has no rows of figures. Check that it is the right file, and whole.")
    if refusals:
        # A table that has a fault is not passed over for a smaller one that has none. Nor is a whole sheet
        # for being somewhat shorter, as the oldest census is.
        worst = max(refusals)
        smallest = min((len(one.listing.block.body) for one in found), default=0)
        shares_sheet = any(one.listing.grid.sheet == worst.sheet for one in found)
        if not found or (worst.is_table and worst.rows >= (smallest if shares_sheet else smallest / 2)):
            hint = f" Its sheets, for --sheet, are {listed(sheets, 60)}." if len(sheets) > 1 else ""
            raise ScrappageError(worst.message + hint)

    passed = [refusal.place for refusal in refusals if refusal.rows >= 3]
    if want != "series" and (counts := [one for one in found if not _is_derived(one.listing)]):
        passed = [_place(one.listing.block) for one in found if one not in counts] + passed
        found = counts
    if passed or len(sheets) > 1:
        places = listed(_place(one.listing.block) for one in found)
        others = f" Other figures, such as {passed[0]}, are not." if passed else ""
        found[0].listing.notes.append(f"In {name}, {places} is read.{others} --sheet and --range choose.")
    return found


def _place(block: Block) -> str:
    return f"{block.grid.sheet}!{block.extent}" if block.grid.sheet else block.extent


def _is_derived(listing: Listing) -> bool:
    """Shares, changes and rates that a publisher worked out from the counts."""
    headings = [*listing.titles[-2:], listing.measure]
    return (listing.values < 0).mean() > 0.1 or listing.is_percent or any(map(words.is_derived, headings))


def several_tables(found: list[Found[Any]], remedy: str = "") -> ScrappageError:
    """The error for a file with more than one table that could be meant."""
    listings = [one.listing for one in found]
    if len(sheets := list(dict.fromkeys(listing.grid.sheet for listing in listings))) > 1:
        return ScrappageError(
            f"{listings[0].grid.file} has tables on the sheets {listed(sheets, 30)}. "
            f"{remedy or 'Choose with --sheet.'}"
        )
    places = (f"{one.block.extent}" + (f" ({one.titles[-1][:60]})" if one.titles else "") for one in listings)
    return ScrappageError(
        f"{listings[0].grid.name} has several tables: {listed(places, 10, '; ')}. "
        f"{remedy or 'Choose with --range.'}"
    )
