"""The Table: a registration census in tidy form."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from scrappage._errors import ScrappageError
from scrappage._files import PathLike, write_text
from scrappage.tables.selection import as_list, class_label, exclusion_mask, find_name, find_values, runs
from scrappage.tables.wording import amount, listed, plural, year_range
from scrappage.tables.writing import tidy_csv, tidy_frame

if TYPE_CHECKING:
    from scrappage.tables.audit import Audit

_FRAMES = ("_cells", "_groups", "_sales", "_flows", "_left_out")


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Counts by model year and census year, or survival rates by age. Made by `read_table`."""

    # model_year, year, age (integers), count (float), then class columns (text);
    # sorted by class columns, model_year, year. For rates: age, survival, and the years if given.
    _cells: pd.DataFrame
    # Bands and open groups: first_model_year (NaN if open), last_model_year, year, count, class columns.
    _groups: pd.DataFrame | None = None
    # model_year, sales, and those class columns that the sales are broken down by.
    _sales: pd.DataFrame | None = None
    # model_year, year, inflow (used imports less exports in the year up to that census), class columns.
    _flows: pd.DataFrame | None = None
    class_columns: tuple[str, ...] = ()
    source: str = "a data frame"
    notes: tuple[str, ...] = field(default=())
    # reason, label, year, count, class columns.
    _left_out: pd.DataFrame | None = None
    # Published totals that differ from their parts, for the audit.
    _mismatches: tuple[str, ...] = ()

    @property
    def holds_rates(self) -> bool:
        """True for ready-made survival rates, False for counts."""
        return "survival" in self._cells.columns

    def to_frame(self) -> pd.DataFrame:
        """The single model years: model_year, year, age, count, and any class columns."""
        return self._plain(self._cells)

    @property
    def groups(self) -> pd.DataFrame | None:
        """Bands and open groups: first_model_year (NaN if open), last_model_year, year and count."""
        return None if self._groups is None else self._plain(self._groups)

    @property
    def sales(self) -> pd.DataFrame | None:
        """New registrations: model_year and sales."""
        return None if self._sales is None else self._plain(self._sales)

    @property
    def flows(self) -> pd.DataFrame | None:
        """Used imports less exports in the year up to each census: model_year, year and inflow."""
        return None if self._flows is None else self._plain(self._flows)

    @property
    def left_out(self) -> pd.DataFrame:
        """What the source holds and the table does not: reason, label, year and count."""
        if self._left_out is None:
            return pd.DataFrame(columns=["reason", "label", "year", "count", *self.class_columns])
        return self._plain(self._left_out)

    def _plain(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.astype({column: str for column in self.class_columns if column in frame}).copy()

    def _keys(self) -> list[tuple[str, ...]]:
        columns = list(self.class_columns)
        frames = [frame for frame in (self._cells, self._groups) if frame is not None]
        keys = (frame[columns].drop_duplicates().itertuples(index=False, name=None) for frame in frames)
        return sorted({key for some in keys for key in some})

    @property
    def classes(self) -> tuple[str, ...]:
        """One label for each class, its columns joined by " / "; empty without class columns."""
        return tuple(map(class_label, self._keys())) if self.class_columns else ()

    def where(self, conditions: Mapping[str, Any]) -> "Table":
        """The rows of one class, or of several: `table.where({"fuel": ["diesel", "petrol"]})`."""
        frames = {name: getattr(self, name) for name in _FRAMES}
        remaining, keys = list(self.class_columns), self._keys() if self.class_columns else []
        for given, wanted in conditions.items():
            column = find_name("class column", given, remaining)
            position = self.class_columns.index(column)
            values = find_values(column, wanted, sorted({key[position] for key in keys}))
            gone = [column] if len(values) == 1 else []
            remaining = [name for name in remaining if name not in gone]
            for name, frame in frames.items():
                if frame is not None and column in frame:
                    kept = frame[frame[column].isin(values)].drop(columns=gone).reset_index(drop=True)
                    frames[name] = kept if len(kept) or name == "_cells" else None
        if frames["_cells"].empty and frames["_groups"] is None:
            raise ScrappageError(f"No rows meet all of {dict(conditions)}. Loosen --where.")
        return replace(self, class_columns=tuple(remaining), **frames)

    def split(self) -> dict[str, "Table"]:
        """One Table without class columns for each class, by label."""
        if not self.class_columns:
            return {}
        keys = self._keys()
        pieces = {name: self._pieces(getattr(self, name), keys) for name in _FRAMES}
        no_cells = self._cells.iloc[:0].drop(columns=list(self.class_columns))
        tables = {}
        for index, key in enumerate(keys):
            frames: dict[str, Any] = {name: pieces[name][index] for name in _FRAMES}
            frames["_cells"] = no_cells if frames["_cells"] is None else frames["_cells"]
            tables[class_label(key)] = Table(source=self.source, notes=self.notes, **frames)
        return tables

    def _pieces(self, frame: pd.DataFrame | None, keys: list[tuple[str, ...]]) -> list[pd.DataFrame | None]:
        """The part of `frame` that belongs to each class."""
        shared = [] if frame is None else [c for c in self.class_columns if c in frame]
        if frame is None or not shared:
            return [frame] * len(keys)
        order, bounds = runs(frame, shared)
        rest = frame.drop(columns=shared).take(order).copy()
        found = {}
        for key, (start, stop) in bounds.items():
            found[key] = piece = rest.iloc[start:stop]
            piece.index = pd.RangeIndex(stop - start)
        positions = [self.class_columns.index(column) for column in shared]
        return [found.get(tuple(key[p] for p in positions)) for key in keys]

    def exclude(self, *selections: str | Mapping[str, Any]) -> "Table":
        """The table without some cells, cohorts or censuses.

        Examples: `"year=2021"`, `"model_year=1960-1965"`, `"model_year=1966,year=1975"`, `"fuel=LPG"`.
        """
        frames = {"_cells": self._cells, "_groups": self._groups}
        notes, removed = list(self.notes), [] if self._left_out is None else [self._left_out]
        for selection in (one for given in selections for one in as_list(given)):
            hits = 0
            for name, frame in frames.items():
                if frame is None:
                    continue
                mask = exclusion_mask(selection, frame, self.class_columns)
                if mask.any():
                    hits += int(mask.sum())
                    removed.append(self._as_left_out(frame[mask]))
                    frames[name] = frame[~mask].reset_index(drop=True)
            if not hits:
                raise ScrappageError(
                    f"--exclude {selection} matches no cell. The table holds {self._extent()}."
                )
            notes.append(f"Excluded at your request: {selection} ({plural(hits, 'cell')}).")
        cells, groups = frames["_cells"], frames["_groups"]
        assert cells is not None
        groups = None if groups is None or groups.empty else groups
        if cells.empty and groups is None:
            raise ScrappageError("--exclude leaves no cells. Exclude less.")
        left_out = pd.concat(removed, ignore_index=True) if removed else None
        return replace(self, _cells=cells, _groups=groups, notes=tuple(notes), _left_out=left_out)

    def _as_left_out(self, rows: pd.DataFrame) -> pd.DataFrame:
        if "last_model_year" in rows:
            label = list(map(year_range, rows["first_model_year"], rows["last_model_year"]))
        else:
            label = (
                [f"age {v:g}" for v in rows["age"]] if self.holds_rates else rows["model_year"].astype(str)
            )
        columns = {
            "reason": "excluded",
            "label": label,
            "year": rows["year"].astype("Int64") if "year" in rows else pd.array([None] * len(rows), "Int64"),
            "count": rows["survival" if self.holds_rates else "count"],
        }
        return pd.DataFrame(columns | {column: rows[column] for column in self.class_columns})

    def audit(self) -> "Audit":
        """What looks wrong in the counts. The data are never altered."""
        from scrappage.tables.audit import audit_table

        return audit_table(self)

    def save(self, path: PathLike) -> None:
        """Write one tidy CSV with the cells, bands, sales and flows, which `read_table` reads back."""
        write_text(path, tidy_csv(self._as_one_frame(), self.class_columns))

    def _as_one_frame(self) -> pd.DataFrame:
        return tidy_frame(self._cells, self._groups, self._sales, self._flows, self.class_columns)

    def _years(self, column: str) -> list[Any]:
        frames = [frame for frame in (self._cells, self._groups) if frame is not None and column in frame]
        return np.unique(np.concatenate([frame[column] for frame in frames])).tolist() if frames else []

    def _extent(self) -> str:
        if self.holds_rates:
            ages = self._years("age")
            return f"{plural(len(self._cells), 'survival rate')} at ages {ages[0]:g} to {ages[-1]:g}"
        model_years, years = self._years("model_year"), self._years("year")
        parts = []
        if model_years:
            span = year_range(model_years[0], model_years[-1])
            parts.append(f"{plural(len(self._cells), 'cell')} for model years {span}")
        if self._groups is not None:
            parts.append(plural(len(self._groups), "band or open group", "bands or open groups"))
        censuses = plural(len(years), "census", "censuses")
        return f"{' and '.join(parts)}, in {censuses} ({year_range(years[0], years[-1])})"

    def _left_out_by_reason(self) -> list[dict[str, Any]]:
        if self._left_out is None:
            return []
        return [
            {"reason": reason, "cells": len(rows), "count": float(rows["count"].sum())}
            for reason, rows in self._left_out.groupby("reason", observed=True, sort=False)
        ]

    def _lines(self) -> Iterable[str]:
        yield f"{self.source}: {self._extent()}."
        if classes := self.classes:
            columns = ", ".join(self.class_columns)
            yield f"{plural(len(classes), 'class', 'classes')} by {columns}: {listed(classes, 12, '; ')}."
        if self._sales is not None:
            years = self._sales["model_year"]
            yield f"Sales for model years {year_range(years.min(), years.max())}."
        if self._flows is not None:
            yield f"Used imports and exports for {plural(len(self._flows), 'cell')}."
        for row in self._left_out_by_reason():
            of_vehicles = row["count"] and row["reason"] not in ("total", "share or average")
            holding = f" summing to {amount(row['count'])}" if of_vehicles else ""
            yield f"Left out ({row['reason']}): {plural(row['cells'], 'cell')}{holding}."

    def summary(self) -> str:
        """What was read, what was left out, and the notes."""
        return "\n".join([*self._lines(), *(f"Note: {note}" for note in self.notes)])

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain values, ready for JSON."""
        return {
            "source": self.source,
            "holds": "rates" if self.holds_rates else "counts",
            "cells": len(self._cells),
            "groups": 0 if self._groups is None else len(self._groups),
            "model_years": self._years("model_year"),
            "years": self._years("year"),
            "class_columns": list(self.class_columns),
            "classes": list(self.classes),
            "has_sales": self._sales is not None,
            "has_flows": self._flows is not None,
            "left_out": self._left_out_by_reason(),
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        classes = f", {plural(len(self.classes), 'class', 'classes')}" if self.class_columns else ""
        return f"<Table from {self.source}: {self._extent()}{classes}>"

    def _repr_html_(self) -> str:
        lines = "<br>".join(map(escape, self.summary().splitlines()))
        return f"<p>{lines}</p>{self._cells.to_html(max_rows=10, index=False)}"
