"""The tidy CSV: everything in a Table, in one file that reads back and is safe in a spreadsheet."""

import re
from collections.abc import Sequence

import pandas as pd

from scrappage._files import FORMULA, guard
from scrappage._words import year_range


def unguard(text: str) -> str:
    """Text without the guards that keep a spreadsheet from running or reformatting it."""
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text


def tidy_frame(
    cells: pd.DataFrame,
    groups: pd.DataFrame | None,
    sales: pd.DataFrame | None,
    flows: pd.DataFrame | None,
    class_columns: Sequence[str],
) -> pd.DataFrame:
    classes = list(class_columns)
    frames = [None if f is None else f.astype({c: str for c in classes if c in f}) for f in (cells, groups)]
    rows, bands = frames
    assert rows is not None
    keys = pd.concat([frame[classes] for frame in frames if frame is not None]).drop_duplicates()
    for side, axes in ((flows, ["model_year", "year"]), (sales, ["model_year"])):
        if side is not None and "model_year" in rows:
            shared = [column for column in classes if column in side]
            side = side.astype(dict.fromkeys(shared, str))
            if classes:
                side = side.merge(keys, on=shared) if shared else side.merge(keys, how="cross")
            rows = rows.merge(side, on=[*classes, *axes], how="outer")
    if bands is not None:
        label = list(map(year_range, bands["first_model_year"], bands["last_model_year"]))
        bands = bands.drop(columns=["first_model_year", "last_model_year"]).assign(model_year=label)
        rows = pd.concat([rows, bands], ignore_index=True) if len(rows) else bands
    names = ("model_year", "year", "age", "count", "survival", "sales", "inflow")
    return rows[[*(name for name in names if name in rows), *classes]]


def tidy_csv(rows: pd.DataFrame, classes: Sequence[str]) -> str:
    rows = rows.assign(**{column: rows[column].map(guard) for column in classes}).rename(columns=guard)
    return rows.to_csv(index=False, lineterminator="\n", float_format=_number)


def _number(value: float) -> str:
    text = repr(float(value)).removesuffix(".0")
    # A fourth decimal keeps 2.093 from looking like a count with a thousands separator.
    return text + "0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
