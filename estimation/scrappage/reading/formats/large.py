"""Large CSV and Parquet snapshots, added up out of core by DuckDB before they are read as any table is."""

import codecs
import glob
import tempfile
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scrappage._errors import ScrappageError
from scrappage._notes import Note
from scrappage.reading.formats.dataframe import grid_from_frame
from scrappage.reading.formats.delimited import text_grid
from scrappage.reading.formats.sources import BUNDLED, existing_file
from scrappage.reading.layout.grid import Grid, check_size, window
from scrappage.reading.layout.regions import find_blocks
from scrappage.reading.listing import Dimension, Listing, unfold
from scrappage.reading.meaning.axes import Axes, find_axes, spans_of
from scrappage.reading.meaning.reasons import SUPPRESSED_IN_SUMS
from scrappage.reading.request import Request, column_option
from scrappage.reading.text.numbers import read_amounts
from scrappage.reading.text.vocabulary import ANNOTATION, AXES, SUBSET, TOTAL, mentions, role_of

LARGE_BYTES = 20_000_000  # Text files from this size on go through DuckDB, if it is installed.
_SAMPLE_BYTES = 400_000
_SAMPLE_ROWS = 5_000
_MEMORY = "600MB"


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def read_snapshot(source: Any, request: Request) -> Listing | Grid | None:
    """The added-up listing of a long snapshot, the grid of any other Parquet file, or else None."""
    if isinstance(source, pd.DataFrame) or (isinstance(source, str) and source in BUNDLED):
        return None
    path = existing_file(source)
    try:
        with path.open("rb") as file:
            head = file.read(_SAMPLE_BYTES)
    except OSError:
        return None  # The general reader says why.
    parquet = head.startswith(b"PAR1")
    if find_spec("duckdb") is None:
        if parquet:
            raise ScrappageError(f"Reading {path.name} needs DuckDB: install this package's 'duckdb' extra.")
        return None
    if not parquet and (path.stat().st_size < LARGE_BYTES or request.cell_range or not _is_plain_text(head)):
        return None
    import duckdb

    with tempfile.TemporaryDirectory() as spill:
        settings: dict[str, Any] = {"memory_limit": _MEMORY, "temp_directory": spill}
        try:
            with duckdb.connect(config=settings | {"autoinstall_known_extensions": False}) as connection:
                connection.execute("SET enable_progress_bar = false")
                return _Snapshot(connection, path, None if parquet else head).read(request)
        except duckdb.Error as error:
            if isinstance(error, duckdb.InterruptException):
                raise KeyboardInterrupt from None
            if not parquet and path.stat().st_size < 5 * LARGE_BYTES:
                return None  # The general reader copes with footers and code pages, or names the cell.
            reason = " ".join(str(error).splitlines()[:3])[:300]
            raise ScrappageError(f"Cannot read {path.name}: {reason} Mend it, or export it again.") from None


def _is_plain_text(head: bytes) -> bool:
    return b"\0" not in head and not head.startswith((b"PK", b"\x1f\x8b", b"\xd0\xcf", codecs.BOM_UTF16_LE))


class _Snapshot:
    def __init__(self, connection: Any, path: Path, head: bytes | None) -> None:
        self.connection, self.path = connection, path
        self.parameters: dict[str, Any] = {"path": glob.escape(str(path.resolve()))}
        if head is None:
            self.relation = "read_parquet($path, hive_partitioning = false)"
            rows = connection.execute(f"SELECT * FROM {self.relation} LIMIT {_SAMPLE_ROWS}", self.parameters)
            self.names = [column[0] for column in rows.description]
            self.types = [str(column[1]).upper() for column in rows.description]
            self.sample = grid_from_frame(rows.df(), path.name)
        else:
            self.sample = text_grid(head[: head.rfind(b"\n") + 1], path.name)
            self.names = [f"c{index}" for index in range(self.sample.codes.shape[1])]
            self.types = ["VARCHAR"] * len(self.names)
            self.parameters |= {
                "delimiter": self.sample.delimiter,
                "columns": dict.fromkeys(self.names, "VARCHAR"),
                "encoding": "latin-1" if self.sample.encoding == "cp1252" else "utf-8",
            }
            self.relation = (
                "read_csv($path, delim = $delimiter, columns = $columns, encoding = $encoding, header = "
                "true, auto_detect = false, quote = '\"', escape = '\"', hive_partitioning = false)"
            )

    def read(self, request: Request) -> Listing | Grid | None:
        blocks = find_blocks(self.sample, *window(self.sample, None))
        one_plain_table = len(blocks) == 1 and blocks[0].above == [0] and blocks[0].has_header
        if one_plain_table and self.sample.delimiter != " ":
            listing = unfold(blocks[0], request.roles, request.decimal)
            long = all(dimension.side == "rows" for dimension in listing.dimensions) and not listing.beside
            _check_is_grouped(listing, request)
            if long and listing.holds != "survival":
                return self._added_up(listing, find_axes(listing, request.year is not None), request)
        if not self.sample.frame_depth:
            return None
        (rows,) = self.connection.execute(f"SELECT count(*) FROM {self.relation}", self.parameters).fetchone()
        check_size(rows, len(self.names), self.path.name)
        whole = self.connection.execute(f"FROM {self.relation}", self.parameters).df()
        return grid_from_frame(whole, self.path.name)

    def _expression(self, dimension: Dimension, axes: Axes) -> str:
        """A column as it is grouped. A vehicle's own date is cut to its year, which keeps the groups few."""
        column, kind = _identifier(self.names[dimension.column]), self.types[dimension.column]
        if dimension is not axes.model_year:
            return column
        spans = [span for span in spans_of(dimension) if span and span.is_year]
        if not spans or sum(span.day > 0 for span in spans) < len(spans) / 2:
            return column
        if kind.startswith(("DATE", "TIMESTAMP")):
            return f"year({column})"
        year_first = sum(text[:4].isdigit() for text in dimension.texts) >= len(spans) / 2
        text = f"CAST({column} AS VARCHAR)"
        year = f"left({text}, 4)" if year_first else rf"regexp_extract({text}, '\d{{4}}')"
        return f"CASE WHEN TRY_CAST({year} AS INTEGER) IS NULL THEN {text} ELSE {year} END"

    def _added_up(self, sample: Listing, axes: Axes, request: Request) -> Listing:
        one_a_row = sample.holds == "vehicles"
        timed = {role: axis for role, axis in zip(AXES, axes[:3], strict=True) if axis}
        if "model_year" in timed and "year" in timed:
            timed.pop("age", None)
        likely = [] if one_a_row else [d for d in axes.classes if _could_be_class(d, len(sample.values))]
        classes = [d for d in axes.classes if request.names(d.name) or d in likely]
        kept = [*timed.values(), *filter(None, [axes.season]), *classes, *([] if one_a_row else axes.summed)]
        keys = [f"k{index}" for index in range(len(kept))]
        inner, outer, parameters = [], [], dict(self.parameters)
        for dimension, key in zip(kept, keys, strict=True):
            inner.append(f"{self._expression(dimension, axes)} AS {key}")
            label = f"CAST({key} AS VARCHAR)"
            if request.by is not None and dimension in classes and not request.names(dimension.name):
                # Of a class column that is to be added up, only the totals need to stay apart.
                parameters["total"] = f"{TOTAL.pattern}|{SUBSET.pattern}"
                label = f"CASE WHEN regexp_matches(lower({label}), $total) THEN {label} ELSE 'parts' END"
            outer.append(label)
        if one_a_row:
            inner += ["NULL AS odd", "count(*) AS total"]
        else:
            # What is not plainly a number comes back as text in `odd`, to be read as any table's cells are.
            count, kind = _identifier(self.names[sample.columns[0]]), self.types[sample.columns[0]]
            usable = f"TRY_CAST({count} AS DOUBLE) BETWEEN 0 AND 1e300"
            usable += f" AND NOT contains({count}, '.')" if kind in ("VARCHAR", "STRING") else ""
            inner.append(f"CASE WHEN {usable} THEN NULL ELSE CAST({count} AS VARCHAR) END AS odd")
            inner.append(f"sum(CASE WHEN {usable} THEN TRY_CAST({count} AS DOUBLE) END) AS total")
        outer += ["CAST(odd AS VARCHAR)", "CAST(sum(total) AS DOUBLE)", "CAST(sum(n) AS BIGINT)"]
        grouped = f"SELECT {', '.join(inner)}, count(*) AS n FROM {self.relation} GROUP BY ALL"
        query = f"SELECT {', '.join(outer)} FROM ({grouped}) GROUP BY ALL ORDER BY ALL"
        sums = self.connection.execute(query, parameters).df().set_axis([*keys, "odd", "total", "n"], axis=1)
        rows = int(sums["n"].sum())
        notes = [Note("large-file", f"The {rows:,} rows of {self.path.name} are added up by DuckDB.")]
        notes += self.sample.notes
        sums = self._with_odd_counts(sums, request.decimal, notes)
        heads = [dimension.name or f"column {dimension.column + 1}" for dimension in kept]
        measure = "vehicles counted" if one_a_row else sample.measure
        grid = grid_from_frame(sums.set_axis([*heads, measure], axis=1), self.path.name)
        grid = replace(grid, is_added_up=True)
        roles = {role: heads[kept.index(axis)] for role, axis in timed.items()} | {"count": measure}
        listing = unfold(find_blocks(grid, *window(grid, None))[0], roles, ".")
        listing.holds = sample.holds
        listing.notes += [*sample.notes, *notes]
        return listing

    def _with_odd_counts(self, sums: pd.DataFrame, decimal: str | None, notes: list[Note]) -> pd.DataFrame:
        """One count for each group, or the mark of a group that has only suppressed cells."""
        keys = list(sums.columns.drop(["odd", "total", "n"]))
        if sums["odd"].isna().all():
            return sums[[*keys, "total"]]
        slots, texts = pd.factorize(sums["odd"])
        whole = (sums["total"] / sums["n"]).dropna().round().unique().tolist()
        read = read_amounts([*(text.strip() for text in texts), *whole, ""], self.sample.delimiter, decimal)
        if (faulty := np.flatnonzero(read.unreadable | (read.values < 0))).size:
            raise ScrappageError(
                f"{self.path.name} has the count {texts[faulty[0]][:40]!r}, which is negative or not a "
                f"number. Correct it, or choose another column with {column_option('count')}"
            )
        filled = sums["total"].fillna(sums["n"] * read.values[slots])
        groups = sums.assign(total=filled, marked=read.marked[slots]).groupby(keys, dropna=False, sort=False)
        total, marked = groups["total"].sum(min_count=1), groups["marked"].any()
        notes += (*read.notes, SUPPRESSED_IN_SUMS) if (marked & total.notna()).any() else read.notes
        return total.astype(object).mask(marked & total.isna(), "--").reset_index()


def _check_is_grouped(sample: Listing, request: Request) -> None:
    """Adding up would hide the repeated cells that show a column of numbers to be no count."""
    if sample.holds == "count" and "count" not in request.roles and role_of(sample.measure) != "count":
        labels = pd.DataFrame({i: d.codes for i, d in enumerate(sample.dimensions)})
        if labels.duplicated().any():
            raise ScrappageError(
                f"In {sample.grid.name} rows with the same labels recur. If each is one vehicle, use "
                f"{column_option('count', 'rows')}; to add up a column, use "
                f"{column_option('count', sample.measure or 'NAME')}"
            )


def _could_be_class(dimension: Dimension, rows: int) -> bool:
    """A doubtful column, such as one of numbers, needs four rows of the sample to each of its labels."""
    if mentions(ANNOTATION, dimension.name):
        return False
    return not dimension.optional or len(dimension.labels) <= rows / 4
