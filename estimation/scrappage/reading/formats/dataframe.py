"""A DataFrame as a grid, or straight to a Table's cells if it is tidy already."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scrappage.reading.layout.grid import CellCodes, Grid
from scrappage.reading.meaning.entries import RESERVED
from scrappage.reading.text import vocabulary
from scrappage.reading.text.periods import FIRST_YEAR, LAST_YEAR
from scrappage.reading.text.vocabulary import is_subset, is_total, mentions, plain, role_of
from scrappage.tables.selection import categorical, spelling_key

_OWN = ("model_year", "year", "age", "count")
_CELL_BITS = 17  # Enough to number every pair of model year and census year.
_MOST_CLASSES = 2**40  # So that a class and a cell together fit in one 64-bit integer.
_FEWEST_CELLS = 4  # To a class, on average. With fewer, a column may only describe the cells.


def grid_from_frame(frame: pd.DataFrame, name: str) -> Grid:
    """A frame as it would be printed: its index is kept unless it only numbers the rows."""
    named_axes = any(role_of(str(column)) in vocabulary.TIME_ROLES for column in frame.columns)
    keep_index = any(frame.index.names) or not (named_axes or frame.index.equals(pd.RangeIndex(len(frame))))
    stubs = list(map(frame.index.get_level_values, range(frame.index.nlevels))) if keep_index else []
    depth = frame.columns.nlevels
    coder = CellCodes(from_file=False)
    codes = np.zeros((depth + len(frame), len(stubs) + frame.shape[1]), np.int32)
    for position, values in enumerate([*stubs, *(frame.iloc[:, i] for i in range(frame.shape[1]))]):
        slots, distinct = pd.factorize(values)
        codes[depth:, position] = np.array([*map(coder.__getitem__, distinct.tolist()), 0])[slots]
    for level in range(depth):
        heads = ["" if str(h).startswith("Unnamed: ") else h for h in frame.columns.get_level_values(level)]
        corner = [str(stub.name or "") if level == depth - 1 else "" for stub in stubs]
        if stubs and frame.columns.names[level]:
            corner[-1] += f"\\{frame.columns.names[level]}"
        codes[level] = [coder[head] for head in [*corner, *heads]]
    return Grid(codes, list(coder.cleaned), name, frame_depth=depth)


def clean_cells(frame: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...]] | None:
    """The cells and class columns of a frame with nothing to read, mend, refuse or remark on."""
    names, needed = list(frame.columns), ("model_year", "year", "count")
    if frame.empty or not set(needed) <= set(names) or not frame.columns.is_unique or any(frame.index.names):
        return None
    model_year, year, count = (frame[name].to_numpy() for name in needed)
    if model_year.dtype.kind not in "iu" or year.dtype.kind not in "iu" or count.dtype.kind not in "iuf":
        return None
    model_year, year, count = model_year.astype(np.int64), year.astype(np.int64), count.astype(float)
    age = year - model_year
    possible_years = model_year.min() >= FIRST_YEAR and year.max() <= LAST_YEAR and age.min() >= 0
    if not (possible_years and 0 <= count.min() <= count.max() < np.inf):
        return None
    has_empty_census = not np.bincount(year, count)[year].all()
    if has_empty_census or ("age" in names and not np.array_equal(frame["age"].to_numpy(), age)):
        return None

    classes: dict[str, Any] = {name: _class_column(name, frame[name]) for name in names if name not in _OWN}
    cell = (model_year - FIRST_YEAR) * (LAST_YEAR - FIRST_YEAR + 1) + year - FIRST_YEAR
    key, size = np.zeros(len(frame), np.int64), 1
    for values in classes.values():
        if values is None or (size := size * len(values.categories)) > _MOST_CLASSES:
            return None
        key = key * len(values.categories) + values.codes
    order = np.argsort(key * 2**_CELL_BITS + cell, kind="stable")
    key, cell = key[order], cell[order]
    same_class = key[1:] == key[:-1]
    has_duplicates = (same_class & (cell[1:] == cell[:-1])).any()
    if has_duplicates or (classes and not _divide_cells(classes, cell, same_class)):
        return None
    columns = {"model_year": model_year, "year": year, "age": age, "count": count, **classes}
    return pd.DataFrame({name: values[order] for name, values in columns.items()}, copy=False), tuple(classes)


def _class_column(name: Any, values: pd.Series) -> pd.Categorical | None:
    if not isinstance(name, str) or name.startswith("_") or name in RESERVED or values.dtype.kind == "f":
        return None
    if role_of(name) or mentions(vocabulary.ANNOTATION, name):
        return None
    codes, distinct = pd.factorize(values)
    labels = [str(label) for label in distinct]
    if codes.min() < 0 or not 1 < len(labels) == len(set(map(spelling_key, labels))):
        return None
    for label in labels:
        is_special = is_total(label) or is_subset(label) or vocabulary.PERCENT.search(plain(label))
        if is_special or not label or label != " ".join(label.split()):
            return None
    return categorical(codes, labels).reorder_categories(sorted(labels))


def _divide_cells(classes: dict[str, Any], cell: NDArray[np.int64], same_class: NDArray[np.bool_]) -> bool:
    """Whether the extra columns behave like classes: each has many cells, which others have too."""
    sizes = [len(values.categories) for values in classes.values()]
    as_many_as_labels = len(sizes) > 1 and (~same_class).sum() + 1 <= max(sizes)  # A code beside its name.
    has_many_cells = same_class.mean() >= 1 - 1 / _FEWEST_CELLS
    return bool(has_many_cells and np.bincount(cell).max() > 1 and not as_many_as_labels)
