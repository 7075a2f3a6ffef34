"""Joining the entries of several files, sheets or blocks, and settling which columns are classes."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from scrappage._errors import ScrappageError
from scrappage.tables import vocabulary as words
from scrappage.tables.entries import KEPT, Part
from scrappage.tables.grid import Grid
from scrappage.tables.selection import key_codes, loose
from scrappage.tables.wording import listed, quoted

CELL = ["_low", "_high", "_year", "_date", "_piece"]


@dataclass(eq=False)
class Draft:
    """Entries on their way to a Table."""

    entries: pd.DataFrame
    classes: list[str]
    grids: list[Grid]  # One for each value of the entries' `_part`.
    notes: list[str]
    fixed: dict[str, str]  # Class columns that have gone because they have one value.

    @property
    def cell(self) -> list[str]:
        return [*CELL, "_age"] if "_age" in self.entries else CELL

    @property
    def counted(self) -> pd.DataFrame:
        return self.entries[(self.entries["_reason"] == KEPT) & self.entries["_value"].notna()]

    def place(self, entry: pd.Series) -> str:
        return self.grids[int(entry["_part"])].place(int(entry["_row"]), int(entry["_column"]))

    def leave_out(self, mask: "pd.Series | np.ndarray", reason: int) -> None:
        self.entries.loc[mask & (self.entries["_reason"] == KEPT), "_reason"] = reason

    def drop_class(self, column: str) -> None:
        self.classes.remove(column)
        self.entries = self.entries.drop(columns=column)


def merge(parts: list[Part], named: set[str]) -> Draft:
    """`named` holds the loose names of the columns that the user asked for, which are never dropped."""
    if len({part.listing.holds == "survival" for part in parts}) > 1:
        raise ScrappageError("Some of the tables hold counts and some survival rates. Read them apart.")
    notes = [n for part in parts for n in (*part.listing.grid.notes, *part.listing.notes, *part.notes)]
    notes += _titled_note(parts)
    for part in parts:
        notes += _drop_annotations(part, named)
    uniform = {loose(c) for part in parts for c in part.classes} - named
    uniform -= {loose(c) for part in parts for c in part.classes if part.entries[c].nunique() > 1}
    _align(parts, uniform)
    frames = [part.entries.assign(_part=index) for index, part in enumerate(parts)]
    entries = frames[0]
    if len(frames) > 1:
        texts = ["_label", *parts[0].classes]
        entries = pd.concat([frame.drop(columns=texts) for frame in frames], ignore_index=True)
        for column in texts:
            entries[column] = _union([frame[column] for frame in frames])
    draft = Draft(
        entries, list(parts[0].classes), [p.listing.grid for p in parts], list(dict.fromkeys(notes)), {}
    )
    if len(parts) > 1:
        _tell_parts_apart(draft, parts)
    for column in [c for c in draft.classes if loose(c) in uniform]:
        values = draft.entries[column].unique()
        if len(values) == 1:
            draft.fixed[column] = values[0]
        if len(values) == 1 or not _needed(draft.counted, draft.cell, draft.classes, column):
            if len(values) > 1:
                draft.notes.append(
                    f"{column!r} differs between the tables ({quoted(values)}) and is not read as a class."
                )
            draft.drop_class(column)
    return draft


def _titled_note(parts: list[Part]) -> list[str]:
    titled = [(part.listing.grid.name, *part.titled) for part in parts if part.titled]
    if len(titled) == 1:
        return ["The census year of {} is taken to be {}, from {}; --year overrides it.".format(*titled[0])]
    years, places = sorted({year for _, year, _ in titled}), dict.fromkeys(place for *_, place in titled)
    return (
        [f"Each table's census year is taken from {' or '.join(places)}: {listed(years, 12)}."]
        if titled
        else []
    )


def _needed(counted: pd.DataFrame, cell: list[str], classes: list[str], column: str) -> bool:
    """Whether a column tells apart entries that would otherwise be the same cell."""
    others = [name for name in classes if name != column]
    without = key_codes(counted, [*cell, *others])
    return (
        bool(
            pd.Series(
                without * (counted[column].cat.codes.max() + 1) + counted[column].cat.codes.to_numpy()
            ).nunique()
            > without.max(initial=-1) + 1
        )
        if len(counted)
        else False
    )


def _drop_annotations(part: Part, named: set[str]) -> list[str]:
    """Drop the columns that describe cells without dividing them: flags, codes, row numbers, other measures."""
    draft = Draft(part.entries, part.classes, [], [], {})
    counted, dropped = draft.counted, []
    if part.listing.holds == "vehicles":
        dropped = [column for column in part.classes if loose(column) not in named]
    else:
        sizes = {column: counted[column].nunique() for column in part.classes}
        cohorts, censuses = (key_codes(counted, axis) for axis in (["_low", "_high"], ["_year"]))
        if "_age" in counted:
            cohorts = key_codes(counted, ["_age"])

        def wordiness(column: str) -> float:
            return float(
                np.mean([len(re.findall(r"[^\W\d]", text)) for text in counted[column].cat.categories[:50]])
            )

        for column in sorted(part.classes, key=lambda c: (c not in part.optional, -sizes[c], wordiness(c))):
            kept = [name for name in part.classes if name not in dropped]
            if loose(column) in named or (sizes[column] <= 1 and column not in part.optional):
                continue
            codes = counted[column].cat.codes.to_numpy().astype(np.int64)
            # A class lasts through many ages. What changes with every cohort or census is something else.
            by_cohort, by_census = (
                axis.max(initial=0) > 0
                and pd.Series(codes * (axis.max() + 1) + axis).nunique() <= sizes[column] * slack
                for axis, slack in ((cohorts, 1.5 if column in part.optional else 1), (censuses, 1))
            )
            twin = any(
                key_codes(counted, [column, c]).max(initial=0) < sizes[c] == sizes[column]
                for c in kept
                if c != column
            )
            loose_end = (
                column in part.optional or by_census or twin or "(blank)" in counted[column].cat.categories
            )
            if (
                by_cohort
                or words.mentions(words.ANNOTATION, column)
                or (loose_end and not _needed(counted, draft.cell, kept, column))
            ):
                dropped.append(column)
    varied = [column for column in dropped if counted[column].nunique() > 1]
    for column in dropped:
        draft.drop_class(column)
    part.entries = draft.entries
    if part.listing.holds == "vehicles":
        others = f" --by makes classes of {quoted(varied, 12)}." if varied else ""
        return [f"There is no column of counts, so each row is counted as one vehicle.{others}"]
    return [f"Not read as classes, since they do not divide the counts: {quoted(varied)}."] if varied else []


def _align(parts: list[Part], uniform: set[str]) -> None:
    """Give every part the first one's class columns, whatever their spelling."""
    first = parts[0]
    shared = set.intersection(*({loose(column) for column in part.classes} for part in parts))
    for part in parts:
        extra = [column for column in part.classes if loose(column) in uniform - shared]
        part.classes = [column for column in part.classes if column not in extra]
        part.entries = part.entries.drop(columns=extra)
    for part in parts[1:]:
        renamed = {}
        for column in part.classes:
            labels = {loose(label) for label in part.entries[column].cat.categories}
            alike = [c for c in first.classes if loose(c) == loose(column)] or [
                c for c in first.classes if labels & set(map(loose, first.entries[c].cat.categories))
            ]
            renamed[column] = alike[0] if alike else column
        if sorted(renamed.values()) != sorted(first.classes):
            raise ScrappageError(
                f"{first.listing.grid.name} has the class columns {quoted(first.classes) or '(none)'}, but "
                f"{part.listing.grid.name} has {quoted(part.classes) or '(none)'}. Give them the same columns, or "
                "read them apart."
            )
        part.entries, part.classes = part.entries.rename(columns=renamed), first.classes


def _union(columns: list[pd.Series]) -> pd.Categorical:
    """One column from several, where a later table may spell a label in another case."""
    known: dict[str, str] = {}
    respelt = []
    for column in columns:
        labels = list(column.cat.categories)
        spelt = [known.get(loose(label), label) for label in labels]
        known = {loose(label): label for label in labels} | known
        respelt.append(
            column.cat.rename_categories(
                pd.Index(spelt if len(set(spelt)) == len(spelt) else labels, dtype=object)
            )
        )
    return union_categoricals(respelt)


def _tell_parts_apart(draft: Draft, parts: list[Part]) -> None:
    """Tables that cover the same cells are copies, or classes named by their titles, sheets or files."""
    counted = draft.counted
    cell = key_codes(counted, [*draft.cell, *draft.classes])
    by_cell = counted.groupby(cell)
    again = (counted["_part"] != by_cell["_part"].transform("first")).to_numpy()
    if not again.any():
        return
    first, later = by_cell["_value"].transform("first")[again], counted["_value"][again]
    if (first == later).all():
        draft.entries = draft.entries.drop(index=later.index).reset_index(drop=True)
        draft.notes.append(
            f"{again.sum():,} cells are in more than one table with the same count, and are counted once."
        )
        return
    if (np.abs(first - later) <= 0.02 * first)[first > 0].mean() > 0.8:
        return  # Revisions of one series, which are then refused as duplicates.
    for source in ("file", "sheet", "title"):
        names = [_part_name(part, source) for part in parts]
        slots, labels = pd.factorize(np.array(names, object))
        if (
            all(names)
            and len(labels) > 1
            and (
                pd.Series(cell * len(labels) + slots[counted["_part"]]).nunique()
                == pd.Series(cell * len(parts) + counted["_part"].to_numpy()).nunique()
            )
        ):
            column = next(name for name in ("class", source, "table", "part") if name not in draft.classes)
            draft.entries[column] = pd.Categorical.from_codes(
                slots[draft.entries["_part"]], pd.Index(labels, dtype=object)
            )
            draft.classes.insert(0, column)
            draft.notes.append(
                f"The tables cover the same cells, so each is read as a class, named by its {source}."
            )
            return


def _part_name(part: Part, source: str) -> str:
    grid, titles = (
        part.listing.grid,
        [
            title
            for title in part.listing.titles
            if not words.role_of(title) == "model_year" or len(title) > 25
        ],
    )
    name = {"file": Path(grid.file).stem, "sheet": grid.sheet, "title": titles[-1] if titles else ""}[source]
    return " ".join((name.replace(str(part.titled[0]), "") if part.titled else name).strip(" _-,:").split())
