"""The Projection: a fleet by class, model year and year, as any of the forecasts leaves it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scrappage._display import display
from scrappage._errors import ScrappageError
from scrappage._face import Face
from scrappage._notes import Note, caution, texts
from scrappage._types import Array
from scrappage._words import amount, listed, spans
from scrappage.curves.curve import of_cohort
from scrappage.curves.mileage import Mileage
from scrappage.curves.shape import tails
from scrappage.forecasting.accounting import Ledger, mean_age, shares, with_open_age
from scrappage.forecasting.cohorts import curve_notes
from scrappage.forecasting.fleet import Fleet
from scrappage.forecasting.inputs import each_of, whole_number

WORTH_A_NOTE = 0.02  # The share of a fleet beyond the data that earns a note.
_ODD_FACTOR = 2  # Real years seldom scrap this many times their usual number, or so small a share of it.


class Part(NamedTuple):
    fleet: Fleet
    ledger: Ledger
    # The same forecast in plausible futures, run when needed. It is told if other classes will be added.
    draws: Callable[[bool], Ledger] | None = None
    factor: Array | None = None  # On each year's scrappage, if that was scaled to meet a target.
    mileage: Mileage | None = None


class Sum(NamedTuple):
    """Of one class or several."""

    ledger: Ledger
    distance: Array | None  # By year and age.

    def totals(self) -> dict[str, Array]:
        distance = {} if self.distance is None else {"distance": self.distance.sum(axis=-1)}
        return yearly_totals(self.ledger) | distance


def _added(ledgers: Iterable[tuple[Part, Ledger]], years: int) -> Sum:
    """Over so many last `years`. One class at a time, since each one's draws take much memory."""
    total, distance = Ledger._make(np.zeros(len(Ledger._fields))), None
    for part, (stock, *flows) in ledgers:
        own = Ledger(stock[..., -years:, :], *(flow[..., -years:] for flow in flows))
        total = Ledger._make(map(np.add, total, own))
        if part.mileage:
            driven = own.stock * part.mileage.by_age(stock.shape[-1])
            distance = driven if distance is None else distance + driven
    return Sum(total, distance)


class View(NamedTuple):
    key: dict[str, str]  # The class columns.
    years: range
    central: Sum
    draws: Sum | None
    factor: Array | None


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The core of a Projection."""

    parts: tuple[Part, ...]
    notes: tuple[Note, ...] = ()

    @property
    def years(self) -> range:
        return min((part.fleet.years for part in self.parts), key=len)

    @property
    def start(self) -> str:
        return "last census" if self.parts[0].fleet.counted else "first sales"

    def views(self, by_class: bool) -> Iterator[View]:
        """Each class, or their sum."""
        for parts in [[part] for part in self.parts] if by_class else [self.parts]:
            key, years = (parts[0].fleet.key, parts[0].fleet.years) if by_class else ({}, self.years)
            draws, factor = None, parts[0].factor
            if all(part.draws for part in parts):
                draws = _added(
                    ((part, part.draws(len(parts) > 1)) for part in parts if part.draws), len(years)
                )
            if factor is not None and any(part.factor is not factor for part in parts):
                factor = np.full(len(years), np.nan)  # Each class has its own.
            yield View(key, years, _added(((part, part.ledger) for part in parts), len(years)), draws, factor)

    def checked_years(self, years: int | Iterable[int] | None) -> list[int]:
        wanted = each_of(self.years[-1] if years is None else years)
        if not wanted or any(year not in self.years for year in wanted):
            raise ScrappageError(
                f"The projection covers {spans(self.years)}; got {listed(wanted) or 'no year'}. "
                "Choose among those years, or project further."
            )
        return sorted({int(year) for year in wanted})

    def headline(self) -> str:
        stock = np.sum([part.ledger.stock[-len(self.years) :] for part in self.parts], axis=0)
        first, last = (
            f"{amount(stock[row].sum())} in {self.years[row]}"
            + (f" (mean age {mean_age(stock[row]):.1f})" if stock[row, 1:].any() else "")
            for row in (0, -1)
        )
        return f"Stock goes from {first} to {last}."


class Projection(Face[Run]):
    """A fleet from its last census on, or from its first sales. Made by `project`.

    Where the curve's outlook is followed, bands are prediction intervals for the real fleet, given its sales.
    For a fixed curve they show only its own uncertainty, and are NaN if it has no covariance.

    Examples:
        >>> import scrappage as sc
        >>> projection = sc.project("polk-1977", sc.published("ward-thompson/cars"), to=1985)
        >>> projection.years
        range(1977, 1986)
    """

    @property
    def years(self) -> range:
        """From the last census, or the first year of sales, to the end."""
        return self._core.years

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, and what to beware of."""
        return texts(self._core.notes)

    @property
    def class_columns(self) -> tuple[str, ...]:
        """The columns that tell classes apart."""
        return tuple(self._core.parts[0].fleet.key)

    @property
    def classes(self) -> tuple[str, ...]:
        """One label for each class; empty without class columns."""
        return tuple(part.fleet.label for part in self._core.parts) if self.class_columns else ()

    def to_frame(self) -> pd.DataFrame:
        """The whole fleet, from the last census on.

        Returns:
            model_year, year, age, count and any class columns; with a mileage, their distance too.
        """
        frames = [tidy(part.fleet, part.ledger.stock) for part in self._core.parts]
        for part, frame in zip(self._core.parts, frames, strict=True):
            if part.mileage:
                each = part.mileage.by_age(part.ledger.stock.shape[-1])
                frame["distance"] = frame["count"] * each[frame["age"]]
        return pd.concat(frames, ignore_index=True)

    def totals(self, *, by_class: bool = False, level: float = 0.95) -> pd.DataFrame:
        """The fleet's totals by year.

        Flows are for the year up to each census, so a census's own row has none. Scrappage is
        the vehicles retired, and sales are those first counted in that year, whatever their model year.

        Args:
            by_class: Give each class its own rows, and not their sum.
            level: The bands' probability.

        Returns:
            By year: stock, sales, scrappage, net_inflow and mean_age, each with _lower and _upper. With a
                mileage, distance too; and with both sales and a target stock, the scrappage_factor.
        """
        frames = []
        for key, years, central, draws, factor in self._core.views(by_class):
            columns: dict[str, Any] = {}
            drawn = {} if draws is None else draws.totals()
            for name, values in central.totals().items():
                columns |= _banded(name, values, drawn.get(name), level)
            if factor is not None:
                columns["scrappage_factor"] = factor
            frames.append(pd.DataFrame(key | columns, index=pd.Index(years, name="year")))
        return pd.concat(frames)

    def age_distribution(
        self,
        years: int | Iterable[int] | None = None,
        *,
        max_age: int = 40,
        by_class: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The fleet by age.

        Args:
            years: One year or several. The default is the last.
            max_age: The last age listed, which takes in all older vehicles too.
            by_class: Give each class its own rows, and not their sum.
            level: The band's probability.

        Returns:
            year, age, count, share, share_lower and share_upper; with a mileage, distance and
                distance_share too.
        """
        wanted, frames = self._core.checked_years(years), []
        max_age = whole_number("max_age", max_age, 1, 200)
        index = pd.MultiIndex.from_product([wanted, range(max_age + 1)], names=["year", "age"])
        for key, own, (ledger, distance), draws, _ in self._core.views(by_class):
            rows = [own.index(year) for year in wanted]
            count = with_open_age(ledger.stock[rows], max_age)
            drawn = None if draws is None else shares(with_open_age(draws.ledger.stock[:, rows], max_age))
            columns = {"count": count} | _banded("share", shares(count), drawn, level)
            if distance is not None:
                driven = with_open_age(distance[rows], max_age)
                columns |= {"distance": driven, "distance_share": shares(driven)}
            frames.append(pd.DataFrame({n: v.ravel() for n, v in columns.items()} | key, index=index))
        return pd.concat(frames).reset_index()

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """Draw the stock, flows, mean age, age distribution or distance.

        Args:
            *args: Those of `plots.projection`.
            **kwargs: Likewise.

        Returns:
            The axes.
        """
        return display(self).plot(*args, **kwargs)

    def _shown(self) -> pd.DataFrame:
        totals = self.totals()
        names = ["stock", "stock_lower", "stock_upper", "sales", "scrappage", "net_inflow", "mean_age"]
        names += ["distance", "scrappage_factor"]
        return totals[[name for name in names if name in totals and totals[name].fillna(0).any()]]

    def summary(self) -> str:
        """The projection in words.

        Returns:
            A headline, the totals by year, and the notes.
        """
        table = self._shown().to_string(float_format=amount, na_rep="")
        return "\n".join([self._core.headline(), table, *(f"Note: {note}" for note in self.notes)])

    def __repr__(self) -> str:
        return f"<Projection: {self._core.headline()}>"

    def _repr_html_(self) -> str:
        return as_html(self._core.headline(), self._shown(), self.notes)


def as_html(headline: str, frame: pd.DataFrame, notes: Sequence[str]) -> str:
    remarks = "".join(f"<li>{escape(note)}</li>" for note in notes)
    table = frame.to_html(float_format=amount, na_rep="", max_rows=40)
    return f"<p>{escape(headline)}</p>{table}<ul>{remarks}</ul>"


def yearly_totals(ledger: Ledger) -> dict[str, Array]:
    return ledger._asdict() | {"stock": ledger.stock.sum(axis=-1), "mean_age": mean_age(ledger.stock)}


def _banded(name: str, values: Array, draws: Array | None, level: float) -> dict[str, Array]:
    chances, limits = tails(level), np.full((2, *values.shape), np.nan)
    if draws is not None:
        limits = np.quantile(draws, chances, axis=0)
    lower, upper = np.minimum(limits[0], values), np.maximum(limits[1], values)
    return {name: values, f"{name}_lower": lower, f"{name}_upper": upper}


def tidy(fleet: Fleet, stock: Array) -> pd.DataFrame:
    """One class's stock by model year and year, from its oldest cohort on."""
    position, age = np.indices(stock.shape).reshape(2, -1)
    year = position + fleet.years[0]
    frame = pd.DataFrame({"model_year": year - age, "year": year, "age": age, "count": stock.ravel()})
    frame = frame[age - position <= np.flatnonzero(fleet.covered)[-1]]
    return frame.sort_values(["model_year", "year"]).assign(**fleet.key)


def share_beyond_the_data(part: Part) -> float:
    """Return the share of the last year's stock that is older than any vehicle that the curve has seen."""
    ages = part.fleet.curve.ages_fitted
    return float(shares(part.ledger.stock[-1])[int(ages[1]) + 1 :].sum()) if ages else 0.0


def _beyond_the_data(part: Part) -> Iterator[Note]:
    curve, final, year = part.fleet.curve, shares(part.ledger.stock[-1]), part.fleet.years[-1]
    if curve.ages_fitted and (beyond := share_beyond_the_data(part)) > WORTH_A_NOTE:
        yield caution(
            "stock-extrapolated",
            f"In {year}, {beyond:.0%} of the stock is older than {curve.ages_fitted[1]:g}, "
            "where the curve is an extrapolation.",
        )
    newest = of_cohort(curve, year)
    if newest.never_scrapped > 0.01 and not part.fleet.is_net:
        yield caution(
            "never-scrapped",
            f"The curve never scraps {newest.never_scrapped:.1%} of a cohort, so old vehicles pile up: "
            f"{final[30:].sum():.1%} of the {year} stock is aged 30 or more.",
        )


def _growth(part: Part) -> Iterator[Note]:
    fleet, (_, _, scrappage, inflow) = part.fleet, part.ledger
    if fleet.is_net and np.nansum(inflow) > WORTH_A_NOTE * np.nansum(scrappage):
        gained = (part.ledger.stock[1:] * fleet.rates.inflow[1:]).sum(axis=0)
        yield Note(
            "growth-continues",
            f"Cohorts go on growing as they have, through used imports or relicensing, most at age "
            f"{gained.argmax()}. That is the net inflow. The counts cannot tell entries from exits, so only "
            "scrappage less net inflow is measured.",
        )


def _scaling(part: Part) -> Iterator[Note]:
    if part.factor is None or np.isnan(part.factor).all():
        return
    factor = pd.Series(part.factor, part.fleet.years)
    low, high, free = factor.min(), factor.max(), factor.index[1:][factor.iloc[1:].isna()]
    text = (
        f"To meet both sales and the total stock, the curve's scrappage rates are multiplied by {low:.3g} "
        f"(in {factor.idxmin()}) to {high:.3g} (in {factor.idxmax()})."
    )
    if odd := low < 1 / _ODD_FACTOR or high > _ODD_FACTOR:
        text += " That is far from 1: check that the curve suits this fleet, and that sales include imports."
    if len(free):
        text += f" There is no total stock for {spans(free)}, so those years are not scaled."
    yield Note("scrappage-scaled", text, "total_stock", "caution" if odd else "note")


def assemble(
    parts: Sequence[Part], notes: Sequence[Note] = (), own: Sequence[Sequence[Note]] = ()
) -> Projection:
    """With `notes`, then each part's `own` and its fleet's, named by class unless all share them."""
    classes_with: dict[Note, list[str]] = {}
    for part, extra in zip(parts, own or [()] * len(parts), strict=True):
        fleet = part.fleet
        remarks = (
            *extra,
            *fleet.notes,
            *fleet.entry_notes,
            *_growth(part),
            *_scaling(part),
            *(part.mileage.filled_in() if part.mileage else ()),
            *_beyond_the_data(part),
            *curve_notes(fleet.curve, fleet.label),
        )
        for note in dict.fromkeys(remarks):
            classes_with.setdefault(note, []).append(fleet.label)
    shared = [note for note, labels in classes_with.items() if len(labels) == len(parts)]
    named = [
        replace(note, text=f"{listed(labels, separator='; ')}: {note.text}")
        for note, labels in classes_with.items()
        if len(labels) < len(parts)
    ]
    return Projection(Run(tuple(parts), (*notes, *shared, *named)))


def assemble_joint(fleets: Sequence[Fleet], ledger: Ledger, notes: Sequence[Note] = ()) -> Projection:
    """The same, from a ledger with a leading class axis."""
    return assemble([Part(*pair) for pair in zip(fleets, map(Ledger, *ledger), strict=True)], notes)
