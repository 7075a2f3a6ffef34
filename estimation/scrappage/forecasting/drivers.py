"""`project`: a fleet carried forward by a curve, driven by sales, by a target stock, or by both."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scrappage._caller import either, option
from scrappage._errors import ScrappageError, unknown
from scrappage._face import core
from scrappage._notes import Note, caution
from scrappage._types import Array
from scrappage._words import amount, spans
from scrappage.curves.mileage import label_of, mileage_from
from scrappage.curves.outlook import ALONE, Stream
from scrappage.forecasting.accounting import Ledger, Rates, Year, roll
from scrappage.forecasting.cohorts import Curves
from scrappage.forecasting.fleet import Fleet, fleets_from_sales, fleets_of
from scrappage.forecasting.inputs import (
    Yearly,
    amounts_in,
    as_frame,
    as_yearly,
    is_number,
    read_if_file,
    years_given,
)
from scrappage.forecasting.projection import Part, Projection, assemble
from scrappage.forecasting.sales_alone import earlier_sales_missing, sales_by_class
from scrappage.forecasting.scaling import Scaled
from scrappage.forecasting.streams import streams_for
from scrappage.tables.growth import LAST_FILLING_AGE

_IMPLAUSIBLE = 20  # Inputs this many times off the table's own are probably in another unit.

Driver = Callable[[Rates], Ledger]
Planned = tuple[Array, list[Note]]  # New registrations by year and age, and what was assumed.


class Given(NamedTuple):
    """One class's series. Classes that are given the same one are a pool, and each has a share of it."""

    series: Yearly
    share: float
    pool: Any


def project(
    table: Any,
    curve: Curves,
    *,
    to: int,
    sales: Any = None,
    total_stock: Any = None,
    fixed: bool = False,
    mileage: Any = None,
) -> Projection:
    """Carry each class of `table` from its last census to the year `to`, or build a fleet from sales alone.

    Args:
        table: A Table of counts, or anything that `read_table` reads. With None, the fleet starts in the
            first year of `sales`, and has their classes; a column such as electric_share splits them.
        curve: A Curve, or a mapping from class to Curve.
        to: The last year.
        sales: New registrations by model year, in the table's unit: one number for every year, a mapping, a
            Series, a DataFrame or a file; by class, or for all classes together. The default is the table's
            own sales as far as they go, and then the mean of the last five complete cohorts.
        total_stock: A target stock by year, in the same forms, from which sales then follow. Given
            `sales` too, scrappage is scaled to meet both, and `totals` has each year's factor.
        fixed: Hold today's curve for every year. By default a curve from `compare` follows its outlook.
        mileage: A year's distance by age, as for `Curve.lifetime_distance`. It adds the fleet's distance.

    Returns:
        The fleet by class, model year and year.

    Examples:
        >>> import scrappage as sc
        >>> projection = sc.project("polk-1977", sc.published("ward-thompson/cars"), to=1985, sales=10)
        >>> float(projection.totals().loc[1985, "sales"].round(1))
        10.0
        >>> built = sc.project(None, sc.Curve("life-table", q1=0.1), to=2001, sales={2000: 100, 2001: 50})
        >>> built.totals()["stock"].round(1).tolist()
        [100.0, 140.0]
    """
    distances = None if mileage is None else mileage_from(mileage)
    sales, on_sales = read_if_file(sales, "sales")
    total_stock, on_stock = read_if_file(total_stock, "total_stock")
    notes = [*on_sales, *on_stock]
    if table is None:
        sold, on_classes = sales_by_class(sales)
        notes += on_classes
        fleets = fleets_from_sales(sold, curve, to, fixed)
    else:
        fleets = fleets_of(table, curve, to, fixed)
    streams = streams_for([fleet.curve for fleet in fleets])

    targets = []
    if total_stock is not None:
        targets = _for_each(fleets, total_stock, "total_stock", lambda fleet: float(fleet.opening.sum()))
    if targets and sales is None:
        drivers, own = zip(*map(_by_target, fleets, targets), strict=True)
        parts = list(map(_part, fleets, drivers, streams))
    else:
        entries, own = zip(*_planned(fleets, sales), strict=True)
        if targets:
            parts = _meeting_both(fleets, entries, targets, streams)
        else:
            parts = list(map(_part, fleets, map(_as_sold, fleets, entries), streams))
    if distances:
        parts = [
            p._replace(mileage=distances.of(p.fleet.label, label_of(core(p.fleet.curve)))) for p in parts
        ]
    return assemble(parts, notes, [[*_what_bands_hold(p), *more] for p, more in zip(parts, own, strict=True)])


def _planned(fleets: list[Fleet], sales: Any) -> Iterable[Planned]:
    if not fleets[0].counted:
        return map(_by_sales_alone, fleets)
    if sales is None:
        return map(_by_recent_sales, fleets)
    return map(_by_sales, fleets, _for_each(fleets, sales, "sales", lambda fleet: fleet.recent_sales))


def _part(fleet: Fleet, drive: Driver, stream: Stream) -> Part:
    draws = partial(_drawn, fleet, drive, stream) if fleet.uncertain else None
    return Part(fleet, fleet.with_first_year(drive(fleet.rates)), draws)


def _meeting_both(
    fleets: list[Fleet], entries: Sequence[Array], targets: list[Given], streams: list[Stream]
) -> list[Part]:
    """The classes that share a target share its factor too."""
    parts: dict[int, Part] = {}
    for pool in dict.fromkeys(target.pool for target in targets):
        members = [i for i, target in enumerate(targets) if target.pool == pool]
        own: Any = ([each[i] for i in members] for each in (fleets, entries, streams))
        parts.update(zip(members, Scaled(targets[members[0]].series, *own).parts(), strict=True))
    return [parts[i] for i in range(len(fleets))]


def _what_bands_hold(part: Part) -> Iterator[Note]:
    outlook, start = core(part.fleet.curve).outlook, part.fleet.years[0]
    if outlook is not None and start < outlook.year - 1:
        begins, remedy = "Sales begin", "Start from a census if there is one."
        if part.fleet.counted:
            begins = "The table ends"
            remedy = f"Use a later census, or fit the curve to the censuses up to {start}."
        yield caution(
            "census-before-outlook",
            f"{begins} in {start}, but the curve's outlook starts in {outlook.year}, and the years "
            f"between are given the rates of {outlook.year}. If scrappage changed in that time, the stock "
            f"and its bands are wrong. {remedy}",
        )
    elif outlook is not None:
        yield Note(
            "outlook-followed",
            f"Scrappage follows the curve's outlook from {outlook.year}: it starts from the latest rates by "
            "age, and any drift fades. Bands are prediction intervals for the real fleet, given its sales. "
            f"{option('fixed', True)} holds today's curve instead.",
            "fixed",
        )
    elif part.draws:
        yield caution(
            "bands-without-outlook",
            "The bands show only how well a fixed curve is known. They leave out drift and yearly shocks, "
            "so the real fleet will often fall outside them.",
        )


def _drawn(fleet: Fleet, drive: Driver, stream: Stream, jointly: bool) -> Ledger:
    """A class's own band comes from the same draws, whatever it is projected with."""
    ledger = fleet.with_first_year(
        drive(fleet.drawn_rates(ALONE if fleet.is_net and not jointly else stream))
    )
    if core(fleet.curve).outlook is None or fleet.is_net:
        return ledger
    # An outlook of file version 2 has no history to estimate from, so futures are paired from best to worst.
    order = np.argsort(np.nancumsum(ledger.scrappage, axis=-1).sum(axis=-1))
    return Ledger._make(account[order] for account in ledger)


def _for_each(fleets: list[Fleet], source: Any, name: str, size: Callable[[Fleet], float]) -> list[Given]:
    """Classes that are given one series split it by `size`."""
    labels = [fleet.label for fleet in fleets]
    pools: list[Any] = labels
    if isinstance(source, Mapping) and fleets[0].key and any(key in labels for key in source):
        if strangers := [key for key in source if key not in labels]:
            raise unknown("class", strangers[0], labels)
        pieces = dict(source)
    elif is_number(source):
        pools, pieces = [None] * len(fleets), {None: source}
    else:
        frame = as_frame(source, name)
        shared = [column for column in fleets[0].key if column in frame]
        if shared:
            pools = [tuple(fleet.key[column] for column in shared) for fleet in fleets]
            groups = frame.astype(dict.fromkeys(shared, str)).groupby(shared)
            pieces = {key: rows.drop(columns=shared) for key, rows in groups}
        elif any(label in frame for label in labels):
            years = [column for column in ("year", "model_year") if column in frame]
            pieces = {label: frame[[*years, label]] for label in labels if label in frame}
        else:
            pools, pieces = [None] * len(fleets), {None: frame}
    sizes = pd.Series([size(fleet) + 1e-300 for fleet in fleets])
    share = sizes / sizes.groupby([str(pool) for pool in pools]).transform("sum")
    for label, pool in zip(labels, pools, strict=True):
        if pool not in pieces:
            raise ScrappageError(
                f"There is no {name} for the class {label!r}. Add it, or leave that class out."
            )
    return [Given(as_yearly(pieces[pool], name), part, pool) for pool, part in zip(pools, share, strict=True)]


def _uncounted(fleet: Fleet) -> range:
    """Model years newer than any in the last census, up to its year."""
    return range(fleet.years[0] - int(np.argmax(fleet.covered)) + 1, fleet.years[0] + 1)


def _by_sales_alone(fleet: Fleet) -> Planned:
    name = f"sales{fleet.of_label}"
    sold = amounts_in(fleet.known_sales.to_frame(name), name, fleet.years)
    return np.outer(sold, fleet.registering), list(earlier_sales_missing(fleet, sold))


def _by_sales(fleet: Fleet, given: Given) -> Planned:
    (source, share, _), future = given, fleet.years[1:]
    years = [*(year for year in years_given(source, ()) if year < future.start), *future]
    sold = pd.Series(share * amounts_in(source, "sales", years), index=years)
    notes = _shared("Sales are shared among classes as in their latest cohorts", share)
    if sold.any():
        notes += _unit_check("sales", sold[sold > 0].mean(), fleet.recent_sales)
    return _entries(fleet, sold.to_dict(), notes)


def _by_recent_sales(fleet: Fleet) -> Planned:
    uncounted = _uncounted(fleet)
    assumed = [year for year in (*uncounted, *fleet.years[1:]) if year not in fleet.known_sales]
    if assumed and (assumed[0] < fleet.years[0] - LAST_FILLING_AGE or not len(fleet.recent_ages)):
        raise ScrappageError(
            f"The {fleet.years[0]} census{fleet.of_label} has no recent complete cohort from which to assume "
            f"future sales. Give {either('sales=', '--future-sales')} (0 to follow only the cohorts listed) "
            f"or {option('total_stock')}."
        )
    notes = []
    if assumed:
        text = (
            f"No sales or target stock were given, so sales for {spans(assumed)} are held at "
            f"{amount(fleet.recent_sales)} a year, the mean of model years "
            f"{spans(fleet.years[0] - fleet.recent_ages)}."
        )
        notes.append(Note("sales-assumed", text))
    return _entries(fleet, dict.fromkeys(assumed, fleet.recent_sales), notes)


def _entries(fleet: Fleet, given: Mapping[int, float], notes: list[Note]) -> Planned:
    """From the sales `given`, and the table's own for other model years. It adds to `notes`."""
    sales = {**fleet.known_sales, **given}
    census, ages = fleet.years[0], np.arange(len(fleet.opening))
    # A cohort at 1% of its size says little about the rest, and one at 90% says much: weigh its own count
    # against recent cohorts by how full it is (Benktander's rule for claims reserves).
    to_come = 1 - fleet.filled
    own = fleet.implied_sales + to_come * (fleet.implied_sales + to_come * fleet.recent_sales)
    guessed = {census - age: own[age] for age in np.flatnonzero(fleet.covered & (to_come > 0))}
    sizes: dict[Any, float] = {**guessed, **sales}
    size = np.array([[sizes.get(year - age, 0.0) for age in ages] for year in fleet.years])
    entries = size * fleet.registering
    if len(fleet.years) > 1:
        late = census + 1 - np.array(_uncounted(fleet), dtype=int)
        entries[1, late] = size[1, late] * fleet.filled[late]

    if absent := [year for year in _uncounted(fleet) if year not in sizes]:
        text = f"Model years {spans(absent)} have neither counts nor sales, and are left out."
        notes.append(caution("cohorts-left-out", text))
    checked = [age for age in fleet.recent_ages if sales.get(census - age, 0) > 0]
    if checked:
        ratio = fleet.implied_sales[checked].sum() / sum(sales[census - age] for age in checked)
        if not 0.85 < ratio < 1.15:
            text = (
                f"The latest cohorts hold {ratio:.2f} times what their sales and the curve give. New cohorts "
                "follow sales and the curve, so check that sales and counts cover the same vehicles."
            )
            notes.append(caution("sales-mismatch", text))
    return entries, notes


def _as_sold(fleet: Fleet, entries: Array) -> Driver:
    return partial(roll, fleet.opening, decide=partial(_as_planned, entries))


def _as_planned(entries: Array, year: Year) -> tuple[Array, Array]:
    return year.expected, entries[year.position]


def _by_target(fleet: Fleet, given: Given) -> tuple[Driver, list[Note]]:
    source, share, _ = given
    target = share * amounts_in(source, "total_stock", fleet.years[1:])
    notes = _shared("The target is shared among classes as at the last census", share)
    if len(target):
        notes += _unit_check("total_stock", target[0], fleet.opening.sum())
    return partial(roll, fleet.opening, decide=partial(_to_target, fleet, target)), notes


def _to_target(fleet: Fleet, target: Array, year: Year) -> tuple[Array, Array]:
    """Each year's new registrations are shared among the filling cohorts, which keeps sales steady."""
    sales = gap_to_target(fleet, target[year.position - 1], year, year.left_after(year.expected))
    return year.expected, (sales / year.added_by(fleet.registering))[..., None] * fleet.registering


def gap_to_target(fleet: Fleet, target: float, year: Year, surviving: Array) -> Array:
    """The gap that sales must fill. A drawn curve may overshoot the target; the estimate itself may not."""
    if np.ndim(surviving) == 0 and target < surviving * (1 - 1e-9):
        raise ScrappageError(
            f"The target stock{fleet.of_label} for {fleet.years[year.position]} is "
            f"{amount(target)}, but {amount(float(surviving))} survive from earlier years with no sales. "
            "Raise the target, check its unit, or use a curve with faster scrappage."
        )
    return np.maximum(target - surviving, 0.0)


def _shared(how: str, share: float) -> list[Note]:
    return [Note("shared-among-classes", f"{how}: {share:.1%}.")] if share < 1 else []


def _unit_check(name: str, given: float, own: float) -> list[Note]:
    if own > 0 and not 1 / _IMPLAUSIBLE < given / own < _IMPLAUSIBLE:
        text = (
            f"Check the unit of {name}: it is {amount(given)}, where the table suggests about {amount(own)}."
        )
        return [caution("other-unit", text)]
    return []
