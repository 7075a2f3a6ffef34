"""Cells that are given more than once: shares after the counts, records to add up, or a fault."""

import numpy as np
import pandas as pd

from scrappage._notes import caution
from scrappage._words import amount
from scrappage.reading.cube import Cube
from scrappage.reading.meaning import reasons
from scrappage.reading.meaning.joining import Draft
from scrappage.reading.meaning.totals import sums_to_a_whole
from scrappage.reading.request import ONE_A_ROW, Request, column_option
from scrappage.reading.text.vocabulary import role_of
from scrappage.reading.thresholds import ALL_DISTINCT, FEW_VALUES, MOST_STRAY_REPEATS, ROWS_TO_A_RECORD_CELL
from scrappage.reading.unsettled import Unsettled, role_choice
from scrappage.tables.selection import key_codes


def settle_repeats(draft: Draft, cube: Cube, request: Request) -> None:
    if cube.holds == "vehicles" or cube.is_added_up:
        return
    counted = draft.counted
    cell = key_codes(counted, draft.key())
    if not len(counted) or cell.max() + 1 == len(counted):
        return
    again = pd.Series(cell).duplicated().to_numpy()
    first = counted.iloc[np.unique(cell, return_index=True)[1][cell[again]]]
    later = counted[again]
    if (
        not draft.holds_rates
        and again.mean() > MOST_STRAY_REPEATS
        and sums_to_a_whole(later, draft.classes)
        and not sums_to_a_whole(first, draft.classes)
    ):
        entries = draft.entries
        beyond = (entries["_row"] >= later["_row"].min()) & (entries["_column"] >= later["_column"].min())
        entries.loc[beyond & entries["_part"].isin(later["_part"]), "_reason"] = reasons.SHARE
        settle_repeats(draft, cube, request)
        return

    # The counts of records recur. Prices and fleet numbers, which may have the same headings, do not.
    records = (
        len(counted) > ROWS_TO_A_RECORD_CELL * (cell.max() + 1)
        and role_of(cube.measure) == "count"
        and counted["_value"].nunique() <= ALL_DISTINCT * len(counted)
    )
    given_twice = (
        MOST_STRAY_REPEATS < again.mean() <= 1 / 2
        and (first["_value"].to_numpy() == later["_value"].to_numpy()).all()
    )
    one_table = (first["_part"].to_numpy() == later["_part"].to_numpy()).all()
    could_add = one_table and not draft.holds_rates and bool(cube.count_column) and not given_twice
    if could_add and (records or "count" in request.roles):
        text = (
            f"{len(later):,} rows, summing to {amount(later['_value'].sum())}, have the same labels as an "
            f"earlier one, and are added to it. The first is {draft.place(later.iloc[0])}."
        )
        draft.notes.append(caution("repeats-added", text, "columns"))
        return
    raise _refusal(draft, first.iloc[0], later, cube.count_column if could_add else "")


def _refusal(draft: Draft, first: pd.Series, later: pd.DataFrame, count_column: str) -> Unsettled:
    counted, second, rows = draft.counted, later.iloc[0], column_option("count", ONE_A_ROW)
    choices = [role_choice("count", count_column)] if count_column else []
    if 2 * len(later) > len(counted) and (count_column or counted["_value"].nunique() <= FEW_VALUES):
        return Unsettled(
            f"If each row of {draft.origins[int(first['_part'])].name} is one vehicle, use {rows}; otherwise "
            f"name the counts with {column_option('count')}, or a class with {column_option('class')}. "
            f"The numbers taken for counts, such as {amount(first['_value'])} at {draft.place(first)}, "
            f"give {len(later):,} duplicate cells.",
            [role_choice("count", ONE_A_ROW), *choices],
        )
    if count_column and role_of(count_column) != "count":
        choices.append(role_choice("count", ONE_A_ROW))
    more = f" {len(later) - 1:,} more cells are repeated." if len(later) > 1 else ""
    adding = " Naming the column of counts adds them up." if count_column else ""
    return Unsettled(
        f"Duplicate cell: {draft.describe(second)} is given twice, as {amount(first['_value'])} at "
        f"{draft.place(first)} and as {amount(second['_value'])} at {draft.place(second)}.{more} "
        f"Remove one, or add a column that tells them apart ({column_option('class')}).{adding}",
        choices,
    )
