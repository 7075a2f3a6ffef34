"""`read_table`: any source to one Table."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from scrappage._errors import ScrappageError
from scrappage.tables.table import Table


def read_table(
    source: Any,
    *,
    sales: Any = None,
    flows: Any = None,
    sheet: str | None = None,
    cell_range: str | None = None,
    columns: Mapping[str, str] | None = None,
    year: Any = None,
    age_origin: int | None = None,
    where: Mapping[str, Any] | None = None,
    by: str | Sequence[str] | None = None,
    exclude: str | Sequence[str] | None = None,
) -> Table:
    """Read a bundled name, a path, a list of paths or a DataFrame."""
    if isinstance(source, Table):
        return source
    groups, name = None, "a data frame"
    if isinstance(source, pd.DataFrame):
        frame = source
    elif str(source).startswith("polk-1977"):
        name = str(source)
        with (files("scrappage._datasets") / f"{source}.csv").open() as file:
            frame = pd.read_csv(file, skiprows=1, nrows=17, na_values="--", index_col=0)
        groups = pd.DataFrame(
            {"first_model_year": [np.nan], "last_model_year": [1961], "year": [1977], "count": [2.093]}
        )
    else:
        frame, name = pd.read_csv(source), str(source)
    if "count" not in frame and "survival" not in frame:
        frame = frame.set_index("model_year") if "model_year" in frame else frame
        frame = frame.rename_axis("model_year").reset_index()
        frame = frame.melt("model_year", var_name="year", value_name="count").dropna()
    classes = [c for c in frame if c not in ("model_year", "year", "age", "count", "survival")]
    data = {c: frame[c].to_numpy().astype(np.int64) for c in ("model_year", "year") if c in frame}
    if "survival" in frame:
        data |= {"age": frame["age"].to_numpy(), "survival": frame["survival"].to_numpy(float)}
        keys = [data["age"], *([data["model_year"]] if "model_year" in data else [])]
    elif len(data) == 2:
        data |= {"age": data["year"] - data["model_year"], "count": frame["count"].to_numpy(float)}
        keys = [data["year"], data["model_year"]]
    else:
        raise ScrappageError("Give columns model_year, year and count.")
    data |= {c: frame[c].astype(str).to_numpy() for c in classes}
    order = np.lexsort([*keys, *(pd.factorize(data[c], sort=True)[0] for c in reversed(classes))])
    if sales is not None:
        sales = sales if isinstance(sales, pd.DataFrame) else pd.read_csv(sales)
        sales = sales.astype({"sales": float})
    cells = pd.DataFrame({c: v[order] for c, v in data.items()})
    table = Table(cells, groups, sales, flows, tuple(classes), name)
    return table.where(where) if where else table
