"""Joining the entries of several files, sheets or blocks, and settling which columns are classes."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from scrappage._caller import option
from scrappage._errors import ScrappageError
from scrappage._notes import Note
from scrappage._words import listed, quoted
from scrappage.reading.layout.grid import Grid
from scrappage.reading.layout.headers import LONGEST_AXIS_NAME
from scrappage.reading.meaning.entries import Part
from scrappage.reading.meaning.reasons import KEPT
from scrappage.reading.request import Request
from scrappage.reading.text.vocabulary import ANNOTATION, AXES, mentions, role_of
from scrappage.tables.selection import categorical, class_label, key_codes, loose, spelling_key

_CELL = ["_low", "_high", "_year", "_date", "_piece"]
_REVISED_BY, _REVISED_CELLS = 0.02, 0.8  # Tables this close in this share of cells are one series, revised.


@dataclass(eq=False)
class Draft:
    """Entries on their way to a Table."""

    entries: pd.DataFrame
    classes: list[str]
    grids: list[Grid]  # One for each value of the entries' `_part`.
    notes: list[Note] = field(default_factory=list)
    fixed: dict[str, str] = field(default_factory=dict)  # Class columns dropped for having one value.
    lone_totals: set[str] = field(default_factory=set)  # Classes that the source calls totals.

    @property
    def holds_rates(self) -> bool:
        return "_age" in self.entries

    def key(self, without: str = "") -> list[str]:
        """The columns that tell one cell from another, leaving out the class column `without`."""
        cell = [*_CELL, "_age"] if self.holds_rates else _CELL
        return [*cell, *(column for column in self.classes if column != without)]

    def note(self, kind: str, text: str, option: str = "") -> None:
        self.notes.append(Note(kind, text, option))

    @property
    def counted(self) -> pd.DataFrame:
        return self.entries[(self.entries["_reason"] == KEPT) & self.entries["_value"].notna()]

    def place(self, entry: pd.Series) -> str:
        return self.grids[int(entry["_part"])].place(int(entry["_row"]), int(entry["_column"]))

    def class_of(self, entry: pd.Series) -> str:
        """For a message: " (diesel)", or nothing if there are no classes."""
        return f" ({class_label(entry[column] for column in self.classes)})" if self.classes else ""

    def leave_out(self, mask: "pd.Series | np.ndarray", reason: int) -> None:
        self.entries.loc[mask & (self.entries["_reason"] == KEPT), "_reason"] = reason

    def drop_class(self, column: str) -> None:
        self.classes.remove(column)
        self.entries = self.entries.drop(columns=column)


def merge(parts: list[Part], request: Request) -> Draft:
    if len({part.listing.holds == "survival" for part in parts}) > 1:
        raise ScrappageError("Some of the tables hold counts and some survival rates. Read them apart.")
    notes = [n for part in parts for n in (*part.listing.grid.notes, *part.listing.notes, *part.notes)]
    notes += _titled_note(parts)
    for part in parts:
        notes += _drop_annotations(part, request)
    uniform = {loose(c) for part in parts for c in part.classes if not request.names(c)}
    uniform -= {loose(c) for part in parts for c in part.classes if part.entries[c].nunique() > 1}
    _align(parts, uniform)
    frames = [part.entries.assign(_part=index) for index, part in enumerate(parts)]
    entries = frames[0]
    if len(frames) > 1:
        texts = ["_label", *parts[0].classes]
        entries = pd.concat([frame.drop(columns=texts) for frame in frames], ignore_index=True)
        for column in texts:
            entries[column] = union_categoricals([frame[column] for frame in frames])
    draft = Draft(entries, list(parts[0].classes), [part.listing.grid for part in parts], notes)
    draft.lone_totals = {label for part in parts for label in part.listing.lone_totals}
    for column in draft.classes:
        _unify_spellings(draft, column)
    if len(parts) > 1:
        _tell_parts_apart(draft, parts)
    for column in [c for c in draft.classes if loose(c) in uniform]:
        values = draft.entries[column].unique()
        if len(values) == 1:
            draft.fixed[column] = values[0]
            draft.drop_class(column)
        elif not _needed(draft, draft.counted, column):
            text = f"{column!r} differs between the tables ({quoted(values)}) and is not read as a class."
            draft.note("not-classes", text, "by")
            draft.drop_class(column)
    return draft


def _titled_note(parts: list[Part]) -> list[Note]:
    titled = [(part.listing.grid.name, *part.titled) for part in parts if part.titled]
    if not titled:
        return []
    names, years, places = zip(*titled, strict=True)
    year, place = listed(sorted(set(years)), 12), " or ".join(dict.fromkeys(places))
    if len(titled) > 1:
        return [Note("census-year", f"Each table's census year is taken from {place}: {year}.", "year")]
    text = f"The census year of {names[0]} is taken as {year}, from {place}; {option('year')} overrides it."
    return [Note("census-year", text, "year")]


def _distinct(frame: pd.DataFrame, columns: list[str]) -> int:
    return int(key_codes(frame, columns).max(initial=-1)) + 1


def _needed(draft: Draft, counted: pd.DataFrame, column: str) -> bool:
    """Whether a column tells apart entries that would otherwise be the same cell."""
    return _distinct(counted, draft.key()) > _distinct(counted, draft.key(without=column))


def _drop_annotations(part: Part, request: Request) -> list[Note]:
    """Drop the columns that describe cells without dividing them: flags, codes, other measures."""
    draft, one_a_row = Draft(part.entries, part.classes, []), part.listing.holds == "vehicles"
    counted, varied = draft.counted, []
    sizes = counted[part.classes].nunique()

    def letters(column: str) -> float:
        return float(np.mean([sum(map(str.isalpha, text)) for text in counted[column].cat.categories[:50]]))

    # Where a code stands beside its name, the code has fewer letters and so is dropped first.
    for column in sorted(part.classes, key=lambda c: (c not in part.optional, -sizes[c], letters(c))):
        if request.names(column):
            continue
        if one_a_row or _only_describes(draft, counted, column, sizes, column in part.optional):
            draft.drop_class(column)
            if sizes[column] > 1:
                varied.append(column)
    part.entries = draft.entries
    if one_a_row:
        others = f" {option('by')} makes classes of {quoted(varied[::-1], 12)}." if varied else ""
        text = f"There is no column of counts, so each row is counted as one vehicle.{others}"
        return [Note("one-vehicle-a-row", text, "columns")]
    text = f"Not read as classes, since they do not divide the counts: {quoted(varied)}."
    return [Note("not-classes", text, "by")] if varied else []


def _only_describes(
    draft: Draft, counted: pd.DataFrame, column: str, sizes: pd.Series, optional: bool
) -> bool:
    size = sizes[column]
    if size <= 1:
        return optional

    def goes_with(axis: list[str], slack: float = 1.0) -> bool:
        """Whether each label belongs to one value of `axis`, or to `slack` values on average."""
        return _distinct(counted, axis) > 1 and _distinct(counted, [*axis, column]) <= size * slack

    # A class lasts through many ages. What changes with every cohort is a row number or a series code.
    cohort = ["_age"] if "_age" in counted else ["_low", "_high"]
    if mentions(ANNOTATION, column) or goes_with(cohort, 1.5 if optional else 1.0):
        return True
    doubtful = (
        optional
        or "(blank)" in counted[column].cat.categories
        or goes_with(["_year"])
        or any(sizes[other] == size and goes_with([other]) for other in draft.classes if other != column)
    )
    return doubtful and not _needed(draft, counted, column)


def _align(parts: list[Part], uniform: set[str]) -> None:
    """Give every part the first one's class columns, whatever their spelling."""
    first = parts[0]
    shared = set.intersection(*({loose(column) for column in part.classes} for part in parts))
    for part in parts:
        extra = [column for column in part.classes if loose(column) in uniform - shared]
        part.classes = [column for column in part.classes if column not in extra]
        part.entries = part.entries.drop(columns=extra)
    known = {column: set(map(loose, first.entries[column].cat.categories)) for column in first.classes}
    for part in parts[1:]:
        renamed = {}
        for column in part.classes:
            labels = {loose(label) for label in part.entries[column].cat.categories}
            by_name = [c for c in first.classes if loose(c) == loose(column)]
            by_labels = [c for c in first.classes if labels & known[c]]
            renamed[column] = [*by_name, *by_labels, column][0]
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
    cells = _distinct(draft.counted, draft.key())
    draft.entries[column] = categorical(values.cat.codes, [usual[label] for label in values.cat.categories])
    if _distinct(draft.counted, draft.key()) < cells:
        draft.entries[column] = values
    else:
        draft.note("spellings", f"Read as another spelling of a class: {quoted(respelt)}.")


def _tell_parts_apart(draft: Draft, parts: list[Part]) -> None:
    """Tables that cover the same cells are copies, or classes named by their titles, sheets or files."""
    counted = draft.counted
    by_cell = counted.groupby(key_codes(counted, draft.key()))
    again = (counted["_part"] != by_cell["_part"].transform("first")).to_numpy()
    if not again.any():
        return
    first, later = by_cell["_value"].transform("first")[again], counted["_value"][again]
    if (first == later).all():
        draft.entries = draft.entries.drop(index=later.index).reset_index(drop=True)
        text = f"{again.sum():,} cells are in more than one table with the same count, and are counted once."
        draft.note("repeated-cells", text)
        return
    if (np.abs(first - later) <= _REVISED_BY * first)[first > 0].mean() > _REVISED_CELLS:
        return  # They are then refused as duplicates.
    cells = _distinct(counted, [*draft.key(), "_part"])
    for source in ("file", "sheet", "title"):
        labels = [_part_name(part, source) for part in parts]
        named = counted.assign(_part=categorical(counted["_part"], labels))
        if all(labels) and _distinct(named, [*draft.key(), "_part"]) == cells:
            column = next(name for name in ("class", source, "table", "part") if name not in draft.classes)
            draft.entries[column] = categorical(draft.entries["_part"], labels)
            draft.classes.insert(0, column)
            text = f"The tables cover the same cells, so each is a class, named by its {source}."
            draft.note("tables-as-classes", text)
            return


def _part_name(part: Part, source: str) -> str:
    grid = part.listing.grid
    titles = [t for t in part.listing.titles if len(t) > LONGEST_AXIS_NAME or role_of(t) not in AXES]
    name = {"file": Path(grid.file).stem, "sheet": grid.sheet, "title": titles[-1] if titles else ""}[source]
    return " ".join((name.replace(str(part.titled[0]), "") if part.titled else name).strip(" _-,:").split())
