"""`export`: a curve or a projection in the form that another tool expects."""

from collections.abc import Callable
from dataclasses import dataclass
from inspect import signature
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from scrappage._errors import ScrappageError, unknown
from scrappage._files import PathLike, replacing, write_text
from scrappage.exports import moves, schedules
from scrappage.exports import nearest_formula as approximations
from scrappage.exports import objects as lifetimes
from scrappage.exports.conventions import Made, Reading
from scrappage.forecasting.cohorts import Curves
from scrappage.forecasting.projection import Projection, as_html
from scrappage.tables.tidy_csv import guard

_READING = ("max_age", "timing", "normalise", "tail")
_ALWAYS_CUT = ("max_age", "timing", "normalise")


class Format(NamedTuple):
    make: Callable[..., Made]  # Its docstring describes the format, and its keywords are options.
    reading: tuple[str, ...] = ()  # Which of a Reading's options apply as well.

    @property
    def options(self) -> dict[str, bool]:
        """Each option, and whether it is required."""
        own = list(signature(self.make).parameters.values())[1:]
        return {p.name: p.default is p.empty for p in own} | dict.fromkeys(self.reading, False)


def _stock(projection: Projection) -> Made:
    """Counts by model year, year and class."""
    return Made(frame := projection.to_frame(), list(projection.notes), frame)


def _totals(projection: Projection) -> Made:
    """Stock, flows and mean age by year and class, with bands."""
    return Made(frame := projection.totals(by_class=True).reset_index(), list(projection.notes), frame)


CURVE_FORMATS = {
    "schedule": Format(schedules.schedule, _READING),
    "moves": Format(moves.steady_moves, _READING),
    "omega": Format(schedules.omega, _ALWAYS_CUT),
    "flodym": Format(lifetimes.flodym, _READING),
    "odym": Format(schedules.odym, _READING),
    "gcam": Format(approximations.gcam, _ALWAYS_CUT),
    "vein": Format(approximations.vein, _ALWAYS_CUT),
    "scipy": Format(lifetimes.scipy, ("max_age", "normalise", "tail")),
}
PROJECTION_FORMATS = {"stock": Format(_stock), "totals": Format(_totals), "moves": Format(moves.moves)}


@dataclass(frozen=True, eq=False, repr=False)
class Export:
    """What `export` made, and what its reader should know."""

    format: str
    _made: Made

    @property
    def value(self) -> Any:
        """A DataFrame; but an array for "odym", a class for "flodym" and a distribution for "scipy"."""
        value = self._made.value
        return value if self._made.sheet is None else value.copy()

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._made.notes)

    def save(self, path: PathLike) -> None:
        """Write a .csv or .xlsx file."""
        sheet, first_line = self._made.sheet, self._made.first_line
        if sheet is None:
            raise ScrappageError(
                f"The {self.format} format is a Python object, not a file. "
                f'In Python: scrappage.export(scrappage.load_curve(path), "{self.format}").value'
            )
        suffix, allowed = Path(path).suffix.lower(), [".csv"] if first_line else [".csv", ".xlsx"]
        if suffix not in allowed:
            raise ScrappageError(f"Cannot write {path}: give a name that ends in {' or '.join(allowed)}.")
        if suffix == ".csv":
            write_text(path, f"{first_line}\n" * bool(first_line) + _csv(sheet))
        else:
            name = "sourceTypeAgeDistribution" if self.format == "moves" else self.format
            _workbook(path, {name: sheet, "notes": pd.DataFrame({"note": self.notes})})

    def __repr__(self) -> str:
        return "\n".join([f"Export for {self.format}", repr(self.value), *(f"Note: {n}" for n in self.notes)])

    def _repr_html_(self) -> str | None:
        sheet = self._made.sheet
        return None if sheet is None else as_html(f"Export for {self.format}", sheet, self.notes)


def _csv(frame: pd.DataFrame) -> str:
    text = {name: frame[name].map(guard) for name in frame if pd.api.types.is_string_dtype(frame[name])}
    guarded = frame.assign(**text).rename(columns=lambda name: guard(str(name)))
    return guarded.to_csv(index=False, lineterminator="\n", float_format="%.12g")


def _workbook(path: PathLike, sheets: dict[str, pd.DataFrame]) -> None:
    options = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
    with replacing(path) as scratch, pd.ExcelWriter(scratch, "xlsxwriter", engine_kwargs=options) as book:
        book.book.set_properties({"created": pd.Timestamp("2000-01-01")})  # The same input, the same bytes.
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False, freeze_panes=(1, 0))
            book.sheets[name].autofit()


def export(source: Curves | Projection, format: str, path: PathLike | None = None, **options: Any) -> Export:
    """Put a curve, curves by class, or a projection in `format`, and write it if given a `path`.

    Curves go to "schedule", "moves", "omega", "flodym", "odym", "gcam", "vein" and "scipy"; projections to
    "stock", "totals" and "moves". Options that most curve formats share:

    - `max_age` (40): the last age listed.
    - `timing`: age a holds S(a) at "census" (default), S(a + 0.5) at "mid-year", S(a + 1) at "full-year".
    - `normalise` (False): divide by S(0).
    - `tail`: "keep" the curve beyond `max_age` (the default), or "cut" it there.
    """
    formats = PROJECTION_FORMATS if isinstance(source, Projection) else CURVE_FORMATS
    if not isinstance(format, str) or format not in formats:
        raise unknown(
            f"format for a {'projection' if isinstance(source, Projection) else 'curve'}", format, formats
        )
    chosen, options = formats[format], {name: value for name, value in options.items() if value is not None}
    if strangers := [name for name in options if name not in chosen.options]:
        raise unknown(f"{format} option", strangers[0], chosen.options)
    if missing := [name for name, required in chosen.options.items() if required and name not in options]:
        raise ScrappageError(f"The {format} format needs {' and '.join(missing)}, such as range(2020, 2051).")
    shared = {name: options.pop(name) for name in chosen.reading if name in options}
    made = chosen.make(source if isinstance(source, Projection) else Reading(source, **shared), **options)
    result = Export(format, made)
    if path is not None:
        result.save(path)
    return result
