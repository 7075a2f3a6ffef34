"""A row with nothing but a year heads a section in a table of counts, and is a vehicle in a list of them."""

from contextlib import suppress

import numpy as np

from scrappage._errors import ScrappageError
from scrappage.reading.layout.blank_rows import column_of, lows_in
from scrappage.reading.layout.grid import Grid, window
from scrappage.reading.layout.regions import Block, find_blocks
from scrappage.reading.layout.unpivot import unfold
from scrappage.reading.request import Request
from scrappage.reading.text.cells import EMPTY, MARK, NUMBER


def _has_lone_figures(kinds: np.ndarray) -> bool:
    """Whether any row's only figure opens it."""
    lone = kinds[(kinds >= MARK).sum(axis=1) == 1]
    return bool(lone.size and (lone[np.arange(len(lone)), (lone != EMPTY).argmax(axis=1)] >= NUMBER).any())


def _by_census(block: Block) -> bool:
    """Whether each lone year could be a census: the latest of the years up to the next."""
    lone = np.flatnonzero((block.grid.kinds_in(block.rows, block.columns) != EMPTY).sum(axis=1) == 1)
    if not lone.size:
        return False
    years = lows_in(block, block.body, column_of(block, block.body[lone[0]]))
    own, (earliest, latest) = years[lone], (pick.reduceat(years, lone) for pick in (np.fmin, np.fmax))
    in_a_sorted_list = lone[0] > 0 and (own <= years[lone - 1]).any()
    return not (in_a_sorted_list or ((own < latest) | (own == earliest)).any())


def blocks_in(grid: Grid, request: Request, want: str = "count") -> list[Block]:
    """Found as lists of vehicles, if that matters and the longest then reads as one."""
    rows, columns = window(grid, request.cell_range)
    if want == "count" and not grid.frame_depth and _has_lone_figures(grid.kinds_in(rows, columns)):
        lists = find_blocks(grid, rows, columns, of_vehicles=True)
        longest = max(lists, key=lambda block: len(block.body), default=None)
        with suppress(ScrappageError):
            cube = unfold(longest, request) if longest and longest.has_header else None
            if longest and cube and cube.holds == "vehicles" and (cube.end_dates or not _by_census(longest)):
                return lists
    return find_blocks(grid, rows, columns)
