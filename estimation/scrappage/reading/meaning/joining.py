"""Joining the entries of several files, sheets or blocks, and settling which columns are classes."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from scrappage._errors import ScrappageError
from scrappage._words import listed, quoted
from scrappage.reading.layout.grid import Grid
from scrappage.reading.meaning.entries import KEPT, Part
from scrappage.reading.text import vocabulary as words
from scrappage.tables.selection import categorical, key_codes, loose, spelling_key

CELL = ["_low", "_high", "_year", "_date", "_piece"]


@dataclass(eq=False)
class Draft:
    """Entries on their way to a Table."""

    entries: pd.DataFrame
    classes: list[str]
    grids: list[Grid]  # One for each value of the entries' `_part`.
    notes: list[str]
    fixed: dict[str, str]  # Class columns that have gone because they have one value.
    lone_totals: set[str] = field(default_factory=set)  # Classes that the source calls totals.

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
            entries[column] = union_categoricals([frame[column] for frame in frames])
    draft = Draft(
        entries, list(parts[0].classes), [p.listing.grid for p in parts], list(dict.fromkeys(notes)), {}
    )
    draft.lone_totals = {label for part in parts for label in part.listing.lone_totals}
    for column in draft.classes:
        _unify_spellings(draft, column)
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


def _distinct(frame: pd.DataFrame, columns: list[str]) -> int:
    return int(key_codes(frame, columns).max(initial=-1)) + 1


def _needed(counted: pd.DataFrame, cell: list[str], classes: list[str], column: str) -> bool:
    """Whether a column tells apart entries that would otherwise be the same cell."""
    others = [*cell, *(name for name in classes if name != column)]
    return _distinct(counted, [*others, column]) > _distinct(counted, others)


def _drop_annotations(part: Part, named: set[str]) -> list[str]:
    """Drop the columns that describe cells without dividing them: flags, codes, other measures."""
    draft, one_a_row = Draft(part.entries, part.classes, [], [], {}), part.listing.holds == "vehicles"
    counted, varied = draft.counted, []
    sizes = {column: counted[column].nunique() for column in part.classes}

    def letters(column: str) -> float:
        return float(np.mean([sum(map(str.isalpha, text)) for text in counted[column].cat.categories[:50]]))

    # Of a code and its name, the code goes first.
    for column in sorted(part.classes, key=lambda c: (c not in part.optional, -sizes[c], letters(c))):
        optional = column in part.optional
        if loose(column) not in named and (
            one_a_row or _only_describes(draft, counted, column, sizes, optional)
        ):
            draft.drop_class(column)
            varied += [column] if sizes[column] > 1 else []
    part.entries = draft.entries
    if one_a_row:
        others = f" --by makes classes of {quoted(varied[::-1], 12)}." if varied else ""
        return [f"There is no column of counts, so each row is counted as one vehicle.{others}"]
    return [f"Not read as classes, since they do not divide the counts: {quoted(varied)}."] if varied else []


def _only_describes(
    draft: Draft, counted: pd.DataFrame, column: str, sizes: dict[str, int], optional: bool
) -> bool:
    size = sizes[column]
    if size <= 1:
        return optional

    def goes_with(axis: list[str], slack: float = 1.0) -> bool:
        return _distinct(counted, axis) > 1 and _distinct(counted, [*axis, column]) <= size * slack

    # A class lasts through many ages. What changes with every cohort is a row number or a series code.
    cohort = ["_age"] if "_age" in counted else ["_low", "_high"]
    if words.mentions(words.ANNOTATION, column) or goes_with(cohort, 1.5 if optional else 1.0):
        return True
    doubtful = (
        optional
        or "(blank)" in counted[column].cat.categories
        or goes_with(["_year"])
        or any(sizes[other] == size and goes_with([other]) for other in draft.classes if other != column)
    )
    return doubtful and not _needed(counted, draft.cell, draft.classes, column)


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
                f"{part.listing.grid.name} has {quoted(part.classes) or '(none)'}. Give them the same "
                "columns, or read them apart."
            )
        part.entries, part.classes = part.entries.rename(columns=renamed), first.classes


def _unify_spellings(draft: Draft, column: str) -> None:
    """Labels that differ only in case or a full stop, and share no cell, are one class typed in two ways."""
    values = draft.entries[column]
    first: dict[str, str] = {}
    by_use = values.value_counts(sort=False).sort_values(ascending=False, kind="stable").index
    usual = {label: first.setdefault(spelling_key(label), label) for label in by_use}
    if not (respelt := [label for label in usual if usual[label] != label]):
        return
    slots, labels = pd.factorize(np.array([usual[label] for label in values.cat.categories], object))
    cells = _distinct(draft.counted, [*draft.cell, *draft.classes])
    draft.entries[column] = categorical(slots[values.cat.codes], labels)
    if _distinct(draft.counted, [*draft.cell, *draft.classes]) < cells:
        draft.entries[column] = values
    else:
        draft.notes.append(f"Read as another spelling of a class: {quoted(respelt)}.")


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
    cells = _distinct(counted, [*draft.cell, *draft.classes, "_part"])
    for source in ("file", "sheet", "title"):
        slots, labels = pd.factorize(np.array([_part_name(part, source) for part in parts], object))
        named = counted.assign(_part=slots[counted["_part"]])
        if all(labels) and _distinct(named, [*draft.cell, *draft.classes, "_part"]) == cells:
            column = next(name for name in ("class", source, "table", "part") if name not in draft.classes)
            draft.entries[column] = categorical(slots[draft.entries["_part"]], labels)
            draft.classes.insert(0, column)
            draft.notes.append(f"The tables cover the same cells, so each is a class, named by its {source}.")
            return


def _part_name(part: Part, source: str) -> str:
    grid = part.listing.grid
    titles = [text for text in part.listing.titles if len(text) > 25 or words.role_of(text) not in words.AXES]
    name = {"file": Path(grid.file).stem, "sheet": grid.sheet, "title": titles[-1] if titles else ""}[source]
    return " ".join((name.replace(str(part.titled[0]), "") if part.titled else name).strip(" _-,:").split())
