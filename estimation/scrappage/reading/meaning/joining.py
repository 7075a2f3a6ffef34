"""Joining the entries of several files, sheets or blocks, and settling which columns are classes."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from scrappage._caller import option
from scrappage._errors import ScrappageError
from scrappage._notes import Note
from scrappage._words import amount, listed, quoted
from scrappage.reading.cube import Origin
from scrappage.reading.meaning.entries import Part
from scrappage.reading.meaning.reasons import KEPT
from scrappage.reading.request import Request
from scrappage.reading.text.vocabulary import ANNOTATION, AXES, IDENTIFIER, mentions, role_of
from scrappage.reading.thresholds import LONGEST_AXIS_NAME, REVISED_BY, REVISED_CELLS
from scrappage.tables.selection import categorical, class_label, key_codes, loose, spelling_key
from scrappage.tables.steps import Floats, Mask

_CELL = ["_low", "_high", "_year", "_date", "_piece"]


@dataclass(eq=False)
class Draft:
    """Entries on their way to a Table."""

    entries: pd.DataFrame
    classes: list[str]
    origins: list[Origin]  # One for each value of the entries' `_part`.
    notes: list[Note] = field(default_factory=list)
    fixed: dict[str, str] = field(default_factory=dict)  # Class columns dropped for having one value.
    lone_totals: set[str] = field(default_factory=set)  # Classes that the source calls totals.
    dropped: float = 0.0  # The sum of the values that are no longer among the entries, each told in a note.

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
    def kept(self) -> Mask:
        return self.entries["_reason"].to_numpy() == KEPT

    @property
    def values(self) -> Floats:
        """With 0 where there is none."""
        return np.nan_to_num(self.entries["_value"].to_numpy())

    @property
    def counted(self) -> pd.DataFrame:
        kept = self.kept & ~np.isnan(self.entries["_value"].to_numpy())
        return self.entries if kept.all() else self.entries[kept]

    def place(self, entry: pd.Series) -> str:
        return self.origins[int(entry["_part"])].address(int(entry["_row"]), int(entry["_column"]))

    def class_of(self, entry: pd.Series) -> str:
        """For a message: " (diesel)", or nothing if there are no classes."""
        return f" ({class_label(entry[column] for column in self.classes)})" if self.classes else ""

    def describe(self, entry: pd.Series) -> str:
        if entry["_low"] == entry["_high"]:
            cohort = f"model year {entry['_low']:.0f}"
        else:
            cohort = f"age {entry['_label']}" if self.holds_rates else repr(entry["_label"])
        census = f" in {entry['_year']:.0f}" if np.isfinite(entry["_year"]) else ""
        return cohort + census + self.class_of(entry)

    def leave_out(self, mask: "pd.Series | np.ndarray", reason: int) -> None:
        if (rows := np.asarray(mask) & self.kept).any():
            self.entries.loc[rows, "_reason"] = reason

    def drop(self, mask: "pd.Series | np.ndarray") -> str:
        """Take entries away for good. Returns them in words, for the note that must tell of it."""
        values = self.entries["_value"][mask]
        self.entries, self.dropped = self.entries[~mask].reset_index(drop=True), self.dropped + values.sum()
        return f"cells summing to {amount(values.sum())}"

    def drop_class(self, column: str) -> None:
        self.classes.remove(column)
        self.entries = self.entries.drop(columns=column)


def merge(parts: list[Part], request: Request) -> Draft:
    if len({part.cube.holds == "survival" for part in parts}) > 1:
        raise ScrappageError("Some of the tables hold counts and some survival rates. Read them apart.")
    notes = [n for part in parts for n in (*part.cube.notes, *part.notes)]
    notes += _titled_note(parts)
    for part in parts:
        notes += _drop_annotations(part, request)
    uniform = {loose(c) for part in parts for c in part.classes if not request.names(c)}
    uniform -= {loose(c) for part in parts for c in part.classes if part.entries[c].nunique() > 1}
    if len(parts) > 1:
        _align(parts, uniform)
    frames = [part.entries.copy(deep=False) for part in parts]
    for index, frame in enumerate(frames):
        frame["_part"] = index
    entries = frames[0]
    if len(frames) > 1:
        texts = ["_label", *parts[0].classes]
        entries = pd.concat([frame.drop(columns=texts) for frame in frames], ignore_index=True)
        for column in texts:
            entries[column] = union_categoricals([frame[column] for frame in frames])
    draft = Draft(entries, list(parts[0].classes), [part.cube.origin for part in parts], notes)
    draft.lone_totals = {label for part in parts for label in part.cube.lone_totals}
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
    titled = [(part.cube.origin.name, *part.titled) for part in parts if part.titled]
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
    if _distinct(counted, draft.key()) > _distinct(counted, draft.key(without=column)):
        return True
    others = [name for name in draft.classes if name != column]
    return _overlaps(counted, others) and not _overlaps(counted, draft.classes)


def _overlaps(counted: pd.DataFrame, classes: list[str]) -> bool:
    """Whether some class lists a model year singly, and within an open group as well."""
    is_open = np.isinf(counted["_low"])
    if not is_open.any():
        return False
    oldest = counted["_low"].mask(is_open).groupby(key_codes(counted, ["_year", *classes])).transform("min")
    return bool((oldest <= counted["_high"])[is_open].any())


def _drop_annotations(part: Part, request: Request) -> list[Note]:
    """Drop the columns that describe cells without dividing them: flags, codes, other measures."""
    if part.cube.holds == "vehicles":
        unused = quoted(part.cube.unused, 12)
        others = f" {option('by')} makes classes of {unused}." if unused else ""
        text = f"There is no column of counts, so each row is counted as one vehicle.{others}"
        return [Note("one-vehicle-a-row", text, "columns")]
    draft = Draft(part.entries, part.classes, [])
    counted, varied = draft.counted, []
    sizes = counted[part.classes].nunique()

    def letters(column: str) -> float:
        return float(np.mean([sum(map(str.isalpha, text)) for text in counted[column].cat.categories[:50]]))

    # Where a code stands beside its name, the code has fewer letters and so is dropped first.
    for column in sorted(part.classes, key=lambda c: (c not in part.optional, -sizes[c], letters(c))):
        if request.names(column):
            continue
        if _only_describes(draft, counted, column, sizes, column in part.optional):
            if mentions(IDENTIFIER, column) and _needed(draft, counted, column):
                # Such as routes or owners, each with its own count, and too many to be classes.
                draft.entries["_piece"] = key_codes(draft.entries, ["_piece", column])
                draft.note("added-up", f"Counts are added up over {column!r}.", "by")
            elif sizes[column] > 1:
                varied.append(column)
            draft.drop_class(column)
            counted = draft.counted
    part.entries = draft.entries
    text = f"Not read as classes, since they do not divide the counts: {quoted(varied)}."
    return draft.notes + ([Note("not-classes", text, "by")] if varied else [])


def _only_describes(
    draft: Draft, counted: pd.DataFrame, column: str, sizes: pd.Series, optional: bool
) -> bool:
    size = sizes[column]
    if size <= 1:
        return optional

    def goes_with(axis: list[str], slack: float = 1.0) -> bool:
        """Whether each label belongs to one value of `axis`, or to `slack` values on average."""
        return _distinct(counted, [*axis, column]) <= size * slack and _distinct(counted, axis) > 1

    # A class lasts through many ages. What changes with every cohort is a row number or a series code.
    cohort = ["_age"] if draft.holds_rates else ["_low", "_high"]
    if mentions(ANNOTATION, column):
        return not _needed(draft, counted, column)
    if goes_with(cohort, 1.5 if optional else 1.0):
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
                f"{first.cube.origin.name} has the class columns {quoted(first.classes) or '(none)'}, but "
                f"{part.cube.origin.name} has {quoted(part.classes) or '(none)'}. Give them the same "
                "columns, or read them apart."
            )
        part.entries, part.classes = part.entries.rename(columns=renamed), first.classes


def _unify_spellings(draft: Draft, column: str) -> None:
    """Labels that differ only in case or a full stop, and share no cell, are one class typed in two ways."""
    values = draft.entries[column]
    labels = values.cat.categories.tolist()
    if len(set(map(spelling_key, labels))) == len(labels):
        return
    first: dict[str, str] = {}
    by_use = values.value_counts(sort=False).sort_values(ascending=False, kind="stable").index
    usual = {label: first.setdefault(spelling_key(label), label) for label in by_use}
    respelt = [label for label in usual if usual[label] != label]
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
        copies = draft.drop(draft.entries.index.isin(later.index))
        text = "are in more than one table with the same count, and are counted once."
        draft.note("repeated-cells", f"{again.sum():,} {copies} {text}")
        return
    if (np.abs(first - later) <= REVISED_BY * first)[first > 0].mean() > REVISED_CELLS:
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
    origin = part.cube.origin
    titles = [t for t in part.cube.titles if len(t) > LONGEST_AXIS_NAME or role_of(t) not in AXES]
    names = {"file": Path(origin.file).stem, "sheet": origin.sheet, "title": titles[-1] if titles else ""}
    name = names[source]
    return " ".join((name.replace(str(part.titled[0]), "") if part.titled else name).strip(" _-,:").split())
