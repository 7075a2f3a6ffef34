"""The short way in, for a DataFrame that is tidy already. Anything doubtful takes the general way."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scrappage.reading.meaning.entries import RESERVED
from scrappage.reading.text import vocabulary as words
from scrappage.reading.text.periods import FIRST_YEAR, LAST_YEAR
from scrappage.tables.selection import categorical, spelling_key

_OWN = ("model_year", "year", "age", "count")


def clean_cells(frame: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...]] | None:
    """The cells and class columns of a frame with nothing to read, mend, refuse or remark on."""
    names = list(frame.columns)
    if (
        frame.empty
        or not {"model_year", "year", "count"} <= set(names)
        or not frame.columns.is_unique
        or any(frame.index.names)
    ):
        return None
    model_year, year, count = (frame[name].to_numpy() for name in ("model_year", "year", "count"))
    if model_year.dtype.kind not in "iu" or year.dtype.kind not in "iu" or count.dtype.kind not in "iuf":
        return None
    model_year, year, count = model_year.astype(np.int64), year.astype(np.int64), count.astype(float)
    age = year - model_year
    if not (
        model_year.min() >= FIRST_YEAR
        and year.max() <= LAST_YEAR
        and age.min() >= 0
        and 0 <= count.min() <= count.max() < np.inf
    ):
        return None
    if ("age" in names and not np.array_equal(frame["age"].to_numpy(), age)) or not np.bincount(year, count)[
        year
    ].all():
        return None

    classes = {name: _class_column(name, frame[name]) for name in names if name not in _OWN}
    cell = (model_year - FIRST_YEAR) * (LAST_YEAR - FIRST_YEAR + 1) + year - FIRST_YEAR
    key, size = np.zeros(len(frame), np.int64), 1
    for values in classes.values():
        if values is None or (size := size * len(values.categories)) > 2**40:
            return None
        key = key * len(values.categories) + values.codes
    order = np.argsort(key * 2**17 + cell, kind="stable")
    key, cell = key[order], cell[order]
    same_class = key[1:] == key[:-1]
    if (same_class & (cell[1:] == cell[:-1])).any() or (
        classes and not _divide_cells(classes, cell, same_class)
    ):
        return None
    columns = {"model_year": model_year, "year": year, "age": age, "count": count, **classes}
    return pd.DataFrame(
        {name: values[order] for name, values in columns.items() if values is not None}, copy=False
    ), tuple(classes)


def _class_column(name: Any, values: pd.Series) -> pd.Categorical | None:
    if not isinstance(name, str) or name.startswith("_") or name in RESERVED or values.dtype.kind == "f":
        return None
    if words.role_of(name) or words.mentions(words.ANNOTATION, name):
        return None
    codes, distinct = pd.factorize(values)
    labels = [str(label) for label in distinct]
    if codes.min() < 0 or not 1 < len(labels) == len(set(map(spelling_key, labels))):
        return None
    for label in labels:
        text = words.plain(label)
        if (
            not label
            or label != " ".join(label.split())
            or words.TOTAL.search(text)
            or words.SUBSET.search(text)
            or words.PERCENT.search(text)
        ):
            return None
    return categorical(codes, labels).reorder_categories(sorted(labels))


def _divide_cells(classes: dict[str, Any], cell: NDArray[np.int64], same_class: NDArray[np.bool_]) -> bool:
    """Whether the extra columns behave like classes: each has many cells, which others have too."""
    sizes = [len(values.categories) for values in classes.values()]
    return bool(
        same_class.mean() >= 0.75
        and np.bincount(cell).max() > 1
        and (len(sizes) == 1 or (~same_class).sum() + 1 > max(sizes))
    )
