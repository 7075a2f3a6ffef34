"""From entries to a Table's frames: selection, checks on the cells, totals, and what is left out."""

import calendar
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scrappage._errors import ScrappageError
from scrappage._words import amount, listed, plural, quoted
from scrappage.reading.meaning import entries as why
from scrappage.reading.meaning.joining import Draft
from scrappage.reading.meaning.totals import Checker, leave_out_shares, leave_out_subsets
from scrappage.tables.selection import (
    as_list,
    class_label,
    find_name,
    find_values,
    key_codes,
    match_name,
    year_bounds,
)

_FEW = 3
_WHEN = ("year", "model_year", "quarter", "month")


def select(draft: Draft, where: Mapping[str, Any]) -> None:
    """Keep what `--where` names: a class, year or model year, or the census's month or quarter."""
    for given, wanted in where.items():
        entries = draft.entries
        column = find_name("--where column", given, [*draft.classes, *draft.fixed, *_WHEN])
        if column in draft.fixed:
            find_values(column, wanted, [draft.fixed[column]])
            continue
        if column in draft.classes:
            values = find_values(column, wanted, sorted(entries[column].unique()))
            mask = entries[column].isin(values)
        else:
            month = entries["_date"] // 100
            low = {"year": entries["_year"], "model_year": entries["_low"], "month": month}.get(
                column, (month + 2) // 3
            )
            high = entries["_high"] if column == "model_year" else low
            bounds = [year_bounds(column, str(value).lstrip("Qq")) for value in as_list(wanted)]
            mask = np.any([(low >= first) & (high <= last) for first, last in bounds], axis=0)
        if not mask.any():
            raise ScrappageError(f"No rows have {column}={wanted}. Check --where.")
        draft.entries = entries[mask].reset_index(drop=True)
        if column in draft.classes and len(values) == 1:
            draft.fixed[column] = values[0]
            draft.drop_class(column)


def screen(draft: Draft, one_a_row: bool) -> None:
    """Refuse unreadable, negative and repeated cells, and mark those that are no part of a cohort's life."""
    leave_out_shares(draft)
    _one_date_a_year(draft)
    _bound_older(draft)
    entries = draft.entries
    kept = entries["_reason"] == why.KEPT
    what = "survival rate" if "_age" in entries else "count"
    for mask, fault in ((entries["_unreadable"], "is not a number"), (entries["_value"] < 0, "is negative")):
        if (faulty := entries[mask & kept]).size:
            entry = faulty.iloc[0]
            text = draft.grids[entry["_part"]].text(entry["_row"], entry["_column"])
            more = f" There are {len(faulty) - 1:,} more like it." if len(faulty) > 1 else ""
            raise ScrappageError(
                f"The {what} {text[:40]!r} for {_describe(draft, entry)} {fault}: "
                f"{draft.place(entry)}.{more} Correct it, or leave the cell empty; --column count=NAME "
                "chooses another column."
            )
    early = entries["_year"] - entries["_low"]
    nothing = ~(entries["_value"] > 0)
    draft.leave_out((early < 0) & nothing, why.UNBUILT)
    draft.leave_out(early == -1, why.NEXT_YEAR)
    draft.leave_out(early < -1, why.IMPOSSIBLE)
    draft.leave_out(entries["_marked"], why.SUPPRESSED)
    if (blank := entries["_value"].isna() & (entries["_reason"] == why.KEPT)).any():
        cohort = key_codes(entries, ["_low", "_high", *draft.classes])
        last_seen = entries["_year"].where(entries["_value"].notna()).groupby(cohort).transform("max")
        draft.leave_out(blank & (entries["_year"] < last_seen) & (early < np.inf), why.SUPPRESSED)
        draft.leave_out(blank, why.BLANK)
    if "_age" in entries:
        draft.leave_out(entries["_age"].isna(), why.OTHER_LABEL)
    else:
        draft.leave_out(
            draft.counted["_value"].groupby(entries["_year"]).transform("sum").reindex(entries.index) == 0,
            why.EMPTY_CENSUS,
        )
    _check_impossible(draft)
    if not one_a_row:
        _check_duplicates(draft)
    entries["_high"] = np.where(
        entries["_high"] > entries["_year"], np.maximum(entries["_year"], entries["_low"]), entries["_high"]
    )
    if "_age" not in entries:
        leave_out_subsets(draft)


def _describe(draft: Draft, entry: pd.Series) -> str:
    label = class_label(entry[column] for column in draft.classes)
    single = entry["_low"] == entry["_high"]
    cohort = (
        f"model year {entry['_low']:.0f}"
        if single
        else f"age {entry['_label']}"
        if "_age" in entry
        else repr(entry["_label"])
    )
    return (
        cohort
        + (f" in {entry['_year']:.0f}" if np.isfinite(entry["_year"]) else "")
        + (f" ({label})" if label else "")
    )


def _one_date_a_year(draft: Draft) -> None:
    dates = draft.counted[["_year", "_date"]].drop_duplicates()
    month = dates["_date"] // 100
    if not dates["_year"].duplicated().any():
        if month[month > 0].max() - month[month > 0].min() > 1:
            draft.notes.append("The censuses fall in different months; each counts as its calendar year.")
        return
    years = dates["_year"].groupby(month).nunique()
    best = int(years[years == years.max()].index.max())
    which = f"of {calendar.month_name[best]}" if 0 < best <= 12 else "without a month"
    latest = dates[month == best].groupby("_year")["_date"].max()
    entries = draft.entries
    entries.loc[entries["_date"] != entries["_year"].map(latest), "_reason"] = why.OTHER_DATE
    draft.notes.append(
        "There are several censuses a year. Those "
        f"{which} are used, so that steps are "
        "whole years; --where quarter=N or --where month=N chooses others."
    )


def _bound_older(draft: Draft) -> None:
    """Make "Older" the open group just before the oldest model year that its census lists."""
    entries = draft.entries
    if (older := entries["_reason"] == why.OLDER).any() and "_age" not in entries:
        census = key_codes(entries, ["_year", *draft.classes])
        oldest = draft.counted["_low"].reindex(entries.index).groupby(census).transform("min")
        older &= np.isfinite(oldest)
        entries.loc[older, ["_low", "_reason"]] = -np.inf, why.KEPT
        entries.loc[older, "_high"] = oldest[older] - 1


def _check_impossible(draft: Draft) -> None:
    entries = draft.entries
    faulty = entries[(entries["_reason"] == why.IMPOSSIBLE) & (entries["_value"] > 0)]
    if faulty.empty:
        return
    lost, kept = faulty["_value"].sum(), draft.counted["_value"].sum()
    example = f"such as {faulty['_label'].iloc[0]!r} for {draft.place(faulty.iloc[0])}"
    if lost > 0.25 * (lost + kept):
        raise ScrappageError(
            f"{lost / (lost + kept):.0%} of the vehicles have an impossible year or are counted before "
            f"they were built, {example}. Years need four digits. If the model year and the census year "
            "are the other way round, say so with --column model_year=NAME --column year=NAME; --year "
            "sets the census year."
        )
    draft.notes.append(f"Left out {amount(lost)} vehicles with an impossible year, {example}.")


def _check_duplicates(draft: Draft) -> None:
    counted = draft.counted
    cell = key_codes(counted, [*draft.cell, *draft.classes])
    if (again := np.flatnonzero(pd.Series(cell).duplicated())).size:
        first, second = counted.iloc[int((cell == cell[again[0]]).argmax())], counted.iloc[again[0]]
        more = f" {len(again) - 1:,} more cells are repeated." if len(again) > 1 else ""
        if 2 * len(again) > len(counted) and counted["_value"].nunique() <= 50:
            grid = draft.grids[int(first["_part"])]
            raise ScrappageError(
                f"If each row of {grid.name} is one vehicle, use --column count=rows; otherwise name the "
                f"counts with --column count=NAME, or a class with --column class=NAME. The numbers taken "
                f"for counts, such as {amount(first['_value'])} at {draft.place(first)}, give "
                f"{len(again):,} duplicate cells."
            )
        raise ScrappageError(
            f"Duplicate cell: {_describe(draft, second)} is given twice, as {amount(first['_value'])} at "
            f"{draft.place(first)} and as {amount(second['_value'])} at {draft.place(second)}.{more} "
            "Remove one, or add a column that tells them apart (--column class=NAME). If each row is one "
            "vehicle, use --column count=rows."
        )


def resolve_totals(draft: Draft, by: list[str] | None) -> tuple[list[str], tuple[str, ...]]:
    """Set totals aside and drop the classes not in `by`. Returns those, and the totals that differ."""
    keep = (
        draft.classes
        if by is None
        else [find_name("--by column", c, draft.classes) for c in by if not match_name(c, draft.fixed)]
    )
    summed = [column for column in draft.classes if column not in keep]
    if "_age" in draft.entries:
        if summed:
            raise ScrappageError(
                f"Survival rates cannot be added up over {quoted(summed)}. Use --where, or keep it in --by."
            )
        return [], ()
    checker = Checker(draft)
    checker.over_cohorts()
    for column in draft.classes:
        checker.over_classes(column, summing=column in summed)
    if checker.agreed:
        rest = f"; {checker.differing:,} do not" if checker.differing else ""
        draft.notes.append(f"Published totals that agree with their parts: {checker.agreed:,}{rest}.")
    if lone := sorted(
        label for label in draft.lone_totals if any((draft.counted[c] == label).any() for c in draft.classes)
    ):
        draft.notes.append(f"Read as classes, though their counts are called totals: {quoted(lone)}.")
    if summed:
        draft.notes.append(f"Counts are added up over {quoted(summed)}.")
        if (draft.entries["_reason"] == why.SUPPRESSED).any():
            draft.notes.append(
                "Suppressed cells add nothing to those sums, which are therefore a little low."
            )
    draft.classes = list(dict.fromkeys(keep))
    return summed, tuple(checker.mismatches)


def sorted_frame(columns: Mapping[str, Any], classes: list[str], keys: list[str]) -> pd.DataFrame:
    """A frame in order of its classes, as text, and then of `keys`."""
    frame = pd.DataFrame(columns)
    for column in classes:
        values = frame[column].cat.remove_unused_categories()
        frame[column] = values.cat.reorder_categories(sorted(values.cat.categories))
    return frame.sort_values([*classes, *keys], ignore_index=True, na_position="first")


def count_frames(draft: Draft) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The single model years, and the bands and open groups."""
    classes = draft.classes
    rows = (
        draft.counted.groupby([*classes, "_low", "_high", "_year"], observed=True, sort=False)["_value"]
        .sum()
        .reset_index()
    )
    single, banded = rows[rows["_low"] == rows["_high"]], rows[rows["_low"] != rows["_high"]]
    model_year, year = single["_low"].astype(np.int64), single["_year"].astype(np.int64)
    cells = {"model_year": model_year, "year": year, "age": year - model_year, "count": single["_value"]}
    groups = {
        "first_model_year": banded["_low"].where(np.isfinite(banded["_low"])),
        "last_model_year": banded["_high"].astype(np.int64),
        "year": banded["_year"].astype(np.int64),
        "count": banded["_value"],
    }
    return (
        sorted_frame(cells | {c: single[c] for c in classes}, classes, ["model_year", "year"]),
        sorted_frame(groups | {c: banded[c] for c in classes}, classes, ["last_model_year", "year"])
        if len(banded)
        else None,
    )


def rate_frame(draft: Draft, in_percent: bool) -> pd.DataFrame:
    rows = draft.counted
    survival = rows["_value"]
    if in_percent or survival.groupby(rows["_age"]).median().iloc[:5].max() > 20:
        if survival.max() > 2000:
            raise ScrappageError(
                f"Survival rates of up to {amount(survival.max())} look like counts. Use --column count=NAME."
            )
        survival = survival / 100
        draft.notes.append("The survival rates are read as percentages.")
    age = rows["_age"].astype(np.int64) if (rows["_age"] % 1 == 0).all() else rows["_age"]
    years = {"model_year": rows["_low"], "year": rows["_year"]}
    years = {name: values.astype(np.int64) for name, values in years.items() if (values % 1 == 0).all()}
    columns = years | {"age": age, "survival": survival} | {column: rows[column] for column in draft.classes}
    return sorted_frame(columns, draft.classes, [*years, "age"])


def left_out_frame(draft: Draft) -> pd.DataFrame | None:
    entries = draft.entries
    reason, value = entries["_reason"], entries["_value"]
    rows = entries[(reason != why.KEPT) & ((reason == why.SUPPRESSED) | value.notna())]
    if rows.empty:
        return None
    columns = {
        "reason": rows["_reason"].map(why.REASONS),
        "label": rows["_label"].astype(str),
        "year": rows["_year"].astype("Int64"),
        "count": rows["_value"],
    }
    return pd.DataFrame(columns | {column: rows[column] for column in draft.classes}).reset_index(drop=True)


def nothing_left(draft: Draft, source: str) -> ScrappageError:
    reasons = listed(why.REASONS[code] for code in draft.entries["_reason"].unique())
    return ScrappageError(
        f"{source} has no counts to use: every cell is left out ({reasons}). Check the file, and --sheet, "
        "--range, --column and --where."
    )


def refuse_shares(draft: Draft, in_percent: bool, source: str) -> None:
    counted = draft.counted
    sums = counted["_value"].groupby(key_codes(counted, ["_year", *draft.classes])).sum()
    whole = 100 if sums.iloc[0] > 10 else 1
    if in_percent or (len(sums) >= 3 and (np.abs(sums / whole - 1) < 0.005).all()):
        raise ScrappageError(
            f"{source} holds shares of each year's fleet, which cannot be followed from one census to the "
            "next. Multiply them by the size of the fleet. If they are survival rates, use --column "
            "survival=NAME."
        )


def with_vanished_cohorts(cells: pd.DataFrame, draft: Draft, one_a_row: bool) -> pd.DataFrame:
    """A list of vehicles has no row for a cohort that is gone. Without a zero, its last exits are lost."""
    count = cells["count"]
    if not one_a_row and not (1 <= count.min() <= _FEW and (count % 1 == 0).all()):
        return cells
    years = np.unique(cells["year"])
    following = cells["year"].map(pd.Series(years[1:], years[:-1]))
    cohort = pd.Series(key_codes(cells, [*draft.classes, "model_year"]))
    gone = following.notna() & ((cohort.shift(-1) != cohort) | (cells["year"].shift(-1) != following))
    if one_a_row and gone.any():
        year = following[gone].astype(np.int64)
        zeros = cells[gone].assign(year=year, age=year - cells["model_year"][gone], count=0.0)
        keys = [*draft.classes, "model_year", "year"]
        return pd.concat([cells, zeros]).sort_values(keys, ignore_index=True)
    if small := int((gone & (count <= _FEW)).sum()):
        draft.notes.append(
            f"Cohorts with at most {_FEW} vehicles are missing from the next census in "
            f"{plural(small, 'case')}, and are taken as not observed. If a missing row means none, add it "
            "with a count of 0, or survival will be overstated."
        )
    return cells


def column_beside(draft: Draft, name: str, classes: list[str]) -> pd.DataFrame | None:
    """The sales or inflow that a table gives on the same rows as its counts."""
    entries = draft.entries
    if f"_{name}" not in entries or "_age" in entries:
        return None
    axes = {"_low": "model_year"} | ({"_year": "year"} if name == "inflow" else {})
    single = (entries["_low"] == entries["_high"]) & (entries["_reason"] != why.SUBSET)
    rows = entries.loc[single, [*axes, f"_{name}", *classes]].dropna().drop_duplicates()
    rows = rows.astype(dict.fromkeys(axes, np.int64)).rename(columns=axes | {f"_{name}": name})
    return rows if len(rows) else None
