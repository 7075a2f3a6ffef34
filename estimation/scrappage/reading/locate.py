"""From a source to the listings in it that hold what is sought."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from scrappage._caller import option
from scrappage._errors import ScrappageError
from scrappage._notes import Note
from scrappage._words import listed
from scrappage.reading.layout.grid import Grid, window
from scrappage.reading.layout.regions import NotATable, find_blocks
from scrappage.reading.listing import Listing, unfold
from scrappage.reading.request import Request
from scrappage.reading.text.vocabulary import is_derived

Reading = TypeVar("Reading")
_FEWEST_ROWS = 3  # Figures in fewer rows are a footnote or a sum, and not worth a note when passed over.
_MOST_NEGATIVE = 0.1  # A table with a larger share of negative values holds changes, and not counts.


class _Refusal(NamedTuple):
    """The greatest is the one to report: a faulty table before other figures, then the longest."""

    is_table: bool
    rows: int
    message: str
    place: str
    sheet: str


def search(
    grids: Iterable[Grid], request: Request, want: str, read: Callable[[Listing], Reading]
) -> dict[Listing, Reading]:
    """The listings in one file, each with what `read` makes of it. `read` raises NotATable to skip one."""
    found: dict[Listing, Reading] = {}
    refusals: list[_Refusal] = []
    name, sheets = "The source", []
    for grid in grids:
        name = grid.file
        sheets.append(grid.sheet)
        for block in find_blocks(grid, *window(grid, request.cell_range)):
            if len(block.body) == 1 and not block.has_header:
                continue
            try:
                listing = unfold(block, request.roles, request.decimal, want)
                found[listing] = read(listing)
            except ScrappageError as error:
                is_table = not isinstance(error, NotATable)
                refusals.append(_Refusal(is_table, len(block.body), str(error), block.place, grid.sheet))
    if not found and not refusals:
        raise ScrappageError(f"{name} has no rows of figures. Check that it is the right file, and whole.")
    if refusals:
        # A faulty table is reported, and not passed over for a smaller sound one. On a sheet of its own it
        # may be down to half the size of the others, as the oldest census often is.
        worst = max(refusals)
        smallest = min((len(listing.block.body) for listing in found), default=0)
        shares_sheet = any(listing.grid.sheet == worst.sheet for listing in found)
        if not found or (worst.is_table and worst.rows >= (smallest if shares_sheet else smallest / 2)):
            hint = f" Its sheets, for {option('sheet')}, are {listed(sheets, 60)}." if len(sheets) > 1 else ""
            raise ScrappageError(worst.message + hint)

    passed = [refusal.place for refusal in refusals if refusal.rows >= _FEWEST_ROWS]
    if want != "series" and (counts := {one: found[one] for one in found if not _is_derived(one)}):
        passed = [listing.block.place for listing in found if listing not in counts] + passed
        found = counts
    if passed or len(sheets) > 1:
        places = listed(listing.block.place for listing in found)
        others = f" Other figures, such as {passed[0]}, are not." if passed else ""
        text = f"In {name}, {places} is read.{others} {option('sheet')} and {option('cell_range')} choose."
        argument = "sheet" if len(sheets) > 1 else "cell_range"
        next(iter(found)).notes.append(Note("table-chosen", text, argument))
    return found


def _is_derived(listing: Listing) -> bool:
    """Shares, changes and rates that a publisher worked out from the counts."""
    headings = [*listing.titles[-2:], listing.measure]
    holds_changes = (listing.values < 0).mean() > _MOST_NEGATIVE
    return holds_changes or listing.is_percent or any(map(is_derived, headings))


def several_tables(listings: list[Listing], remedy: str = "") -> ScrappageError:
    """The error for a file with more than one table that could be meant."""
    grid = listings[0].grid
    if len(sheets := list(dict.fromkeys(listing.grid.sheet for listing in listings))) > 1:
        remedy = remedy or f"Choose with {option('sheet')}."
        return ScrappageError(f"{grid.file} has tables on the sheets {listed(sheets, 30)}. {remedy}")
    places = (one.block.extent + (f" ({one.titles[-1][:60]})" if one.titles else "") for one in listings)
    remedy = remedy or f"Choose with {option('cell_range')}."
    return ScrappageError(f"{grid.name} has several tables: {listed(places, 10, '; ')}. {remedy}")
