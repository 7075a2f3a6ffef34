"""The audit: what looks wrong in a table. It reports and never alters the data."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from scrappage._caller import option
from scrappage._notes import Note, caution
from scrappage._words import amount, plural, year_range
from scrappage.tables import usual_losses
from scrappage.tables.contents import Contents
from scrappage.tables.growth import Growth, growth_against_sales, growth_between_censuses
from scrappage.tables.steps import Floats, Mask, Steps, steps_between

_ODD = 4.0  # Standard deviations by which each of two steps must be off, if one fault explains both.
_ALONE = 8.0  # The same for a step that no other bears out.
_MATERIAL = 0.04  # The least error in a count that is worth naming.
_DISTURBED = 1.5  # A census is disturbed if its scrappage is this many times the usual, or as far below.
_BREAK = 0.08  # The least yearly shift in ln(count), common to all ages, that is taken for a break.
_JUMP = 1.0  # A rise in ln(count) beyond this, common to all ages, is a change of unit.
_FEWEST_STEPS = 10  # With fewer, there is no usual loss to judge a step against.
_OTHER_UNIT = 8.0  # Young cohorts at this many times their sales, or as far below, are no real fleet.


class Finding(NamedTuple):
    note: Note
    cells: tuple[tuple[int, int], ...] = ()  # Model year and census year.


class Findings(NamedTuple):
    contents: Contents
    found: tuple[tuple[str, Finding], ...]  # Each with its class label.


def audit(table: Contents) -> Findings:
    found = [("", Finding(caution("total", message))) for message in table.mismatches]
    for label, one in (table.split() or {"": table}).items():
        found += [(label, finding) for finding in _check_class(one)]
    return Findings(table, tuple(found))


def _check_class(table: Contents) -> Iterator[Finding]:
    cells = table.cells
    if table.holds_rates:
        yield from _check_ratios(cells, cells["survival"].to_numpy())
        return
    sold = None if table.sales is None else cells.merge(table.sales, on="model_year")
    units = [] if sold is None else list(_check_units(sold[sold["count"] > 0]))
    yield from units
    if cells["model_year"].duplicated().any():
        yield from _check_counts(cells, table.flows)
    elif sold is not None and len(sold) and not units:
        yield from _check_ratios(sold, (sold["count"] / sold["sales"]).to_numpy())


def _finding(note: Note, cohorts: Iterable[int], years: Iterable[int]) -> Finding:
    return Finding(note, tuple(zip(map(int, cohorts), map(int, years), strict=True)))


def _excluding(kind: str, message: str, selection: str) -> Note:
    """A caution that ends with the option that leaves its cells out."""
    return caution(kind, f"{message} {option('exclude', selection)}", "exclude")


def _filling(growth: Growth) -> Note:
    text = f"Cohorts are still filling before age {growth.first_full_age}, so younger counts hide scrappage."
    return Note("filling", text, "min_age")


def _check_units(cells: pd.DataFrame) -> Iterator[Finding]:
    """Counts against sales at the youngest ages, before imports or scrappage have changed a cohort much."""
    ratio = (cells["count"] / cells["sales"]).groupby(cells["age"]).median().iloc[:5]
    if ratio.empty:
        return
    if (typical := ratio.median()) > _OTHER_UNIT:
        found = f"{amount(typical)} times their sales. Are the sales in thousands, or for part of a year?"
    elif ratio.max() < 1 / _OTHER_UNIT and ratio.index[-1] <= 10:
        found = f"1/{amount(1 / typical)} of their sales. Are the counts in thousands?"
    else:
        return
    message = f"The youngest cohorts are about {found} Give both in the same units."
    yield Finding(caution("units", message, "sales"))


def _check_ratios(cells: pd.DataFrame, ratio: Floats) -> Iterator[Finding]:
    """Survival rates, or counts as a share of sales."""
    age = cells["age"].to_numpy(float)
    growth = growth_against_sales(age, ratio)

    def finding(note: Note, mask: Mask) -> Finding:
        dated = "model_year" in cells and "year" in cells
        return _finding(note, cells["model_year"][mask], cells["year"][mask]) if dated else Finding(note)

    if (young := age < growth.first_full_age).any():
        yield finding(_filling(growth), young)
    if growth.import_factor is not None:
        message = (
            f"At age {growth.peak_age} the stock is {growth.import_factor:.2f} times the cohort's new sales, "
            "which points to used imports. Such ratios are not survival."
        )
        yield finding(caution("imports", message, "inflow"), ratio > 1)


def _check_counts(cells: pd.DataFrame, flows: pd.DataFrame | None) -> Iterator[Finding]:
    steps = steps_between(cells, flows)
    if not len(steps.cohort):
        return
    unit = usual_losses.resolution(cells["count"].to_numpy())
    steady = steps
    if (steps.loss < -_JUMP).any():  # A change of unit is not growth.
        jumps = [census.year for census in _censuses(steps, unit) if census.shift < -_JUMP]
        steady = steps.only(~np.isin(steps.end, jumps))
    growth = growth_between_censuses(steady.age, steady.gap, steady.before, steady.after)
    settled = steps.age >= growth.first_usable_age
    if growth.import_factor is not None:
        rising = ~settled & (steps.after > steps.before)
        message = (
            f"Cohorts grow by a factor of {growth.import_factor:.2f} up to age {growth.peak_age}, which "
            "points to used imports. Until then the counts show net growth, not survival. Give known imports "
            f"with {option('flows')}."
        )
        yield _finding(caution("imports", message, "flows"), steps.cohort[rising], steps.end[rising])
    if (young := steps.age < growth.first_full_age).any():
        yield _finding(_filling(growth), steps.cohort[young], steps.start[young])

    named = list(_odd_cells(steps, settled, unit)) if len(steps.cohort) >= _FEWEST_STEPS else []
    yield from named
    explained = {cell for finding in named for cell in finding.cells}
    ends = zip(steps.cohort.tolist(), steps.start.tolist(), steps.end.tolist(), strict=True)
    sound = np.array([(c, start) not in explained and (c, end) not in explained for c, start, end in ends])
    steps = steps.only(settled & sound)
    if len(steps.cohort) >= _FEWEST_STEPS:
        yield from _odd_censuses(steps, unit)
    yield from _rises(steps)


def _rises(steps: Steps) -> Iterator[Finding]:
    change = steps.after - steps.before
    if (rising := change > 1e-9 * steps.before).any():
        worst = change.argmax()
        message = (
            f"Counts rise in {rising.sum():,} of {plural(len(rising), 'step')} from age {steps.age.min()} "
            f"on ({rising.mean():.0%}); the largest is model year {steps.cohort[worst]} in "
            f"{steps.end[worst]}, from {amount(steps.before[worst])} to {amount(steps.after[worst])}. "
            "Re-registration, imports and noise added for privacy can cause this."
        )
        yield _finding(Note("rise", message), steps.cohort[rising], steps.end[rising])


def _odd_cells(steps: Steps, settled: Mask, unit: float) -> Iterator[Finding]:
    expected, deviation = usual_losses.expected_losses(steps, settled, unit)
    excess = steps.loss - expected
    score = np.where(np.abs(excess) > _MATERIAL, excess / deviation, 0.0)
    for cohort in np.unique(steps.cohort[np.abs(score) > _ODD]):
        pair = (steps.cohort == cohort) | (steps.cohort == cohort + 1)
        both_odd = len(np.unique(steps.cohort[pair & (np.abs(score) > _ODD)])) == 2
        if both_odd and (found := _exchange(steps.only(pair), expected[pair], deviation[pair])):
            score[pair] = 0.0
            yield found

    # One wrong count makes two odd steps, of which the second undoes the first.
    same_cohort = steps.cohort[1:] == steps.cohort[:-1]
    size = np.abs(score)
    undone = np.abs(excess[1:] + excess[:-1]) < 0.5 * np.maximum(np.abs(excess[1:]), np.abs(excess[:-1]))
    weaker, stronger = np.minimum(size[1:], size[:-1]), np.maximum(size[1:], size[:-1])
    spikes = np.flatnonzero(same_cohort & undone & ((weaker > _ODD) | ((stronger > _ALONE) & (weaker > 0))))
    for i in spikes[np.argsort(-weaker[spikes], kind="stable")]:
        if size[i] and size[i + 1]:
            size[i : i + 2] = 0.0
            likely = steps.after[i] * np.exp((excess[i] - excess[i + 1]) / 2) if steps.after[i] else np.nan
            yield _suspect(steps.cohort[i], steps.end[i], steps.after[i], likely)

    first, last = np.append(True, ~same_cohort), np.append(~same_cohort, True)
    alone = np.flatnonzero((size > _ALONE) & (np.abs(excess) > 2 * _MATERIAL) & settled)
    for i in alone[np.unique(steps.cohort[alone], return_index=True)[1]]:
        cohort, before, after = steps.cohort[i], steps.before[i], steps.after[i]
        if last[i]:
            yield _suspect(cohort, steps.end[i], after, before * np.exp(-expected[i]))
        elif first[i]:
            yield _suspect(cohort, steps.start[i], before, after * np.exp(expected[i]))
        else:
            message = (
                f"Model year {cohort} goes from {amount(before)} to {amount(after)} in {steps.end[i]}, where "
                f"about {amount(before * np.exp(-expected[i]))} was to be expected, and does not come back. "
                "To leave the cohort out:"
            )
            yield _finding(_excluding("break", message, f"model_year={cohort}"), [cohort], [steps.end[i]])


def _suspect(cohort: int, year: int, count: float, likely: float) -> Finding:
    message = (
        f"Model year {cohort} in {year} reads {amount(count)}, where its neighbours suggest about "
        f"{amount(likely)}. Check the source, or use"
    )
    return _finding(_excluding("suspect cell", message, f"model_year={cohort},year={year}"), [cohort], [year])


def _exchange(steps: Steps, expected: Floats, deviation: Floats) -> Finding | None:
    """The run of censuses, if any, over which exchanging two adjacent cohorts removes their misfit."""
    older, years = int(steps.cohort[0]), np.union1d(steps.start, steps.end)
    row = steps.cohort - older
    start, end = np.searchsorted(years, steps.start), np.searchsorted(years, steps.end)
    counts = np.full((2, len(years)), np.nan)
    counts[row, end] = steps.after
    counts[row, start] = steps.before
    both = np.flatnonzero((counts > 0).all(axis=0))
    if not len(both):
        return None
    low, high = (both[side] for side in np.triu_indices(len(both)))
    position = np.arange(len(years))
    swapped = (position >= low[:, None]) & (position <= high[:, None]) & np.isin(position, both)
    trials = np.where(swapped[:, None, :], counts[::-1], counts)
    loss = steps._replace(before=trials[:, row, start], after=trials[:, row, end]).loss
    scores = np.abs(loss - expected) / deviation
    best = int(np.log1p(scores**2 / _ODD).sum(axis=1).argmin())
    original = np.abs(steps.loss - expected) / deviation
    touched = swapped[best, start] | swapped[best, end]
    mended = touched & (original > _ODD) & (scores[best] < np.maximum(_ODD, original / 3))
    spoilt = touched & (scores[best] > _ODD) & (scores[best] > original)
    if len(np.unique(row[mended])) < 2 or spoilt.any():
        return None
    run = years[swapped[best]]
    message = (
        f"The rows of model years {older} and {older + 1} look exchanged in {year_range(run[0], run[-1])}: "
        "each follows the other's path. Check the source, or use"
    )
    note = _excluding("exchanged rows", message, f"model_year={older}-{older + 1}")
    return _finding(note, np.repeat([older, older + 1], len(run)), np.tile(run, 2))


class _Census(NamedTuple):
    year: int
    rows: Mask
    gap: float
    seen: float  # The share lost a year.
    usual: float
    shift: float  # The typical cohort's excess loss.
    beyond_chance: bool


def _censuses(steps: Steps, unit: float) -> Iterator[_Census]:
    loss = steps.loss
    expected, _ = usual_losses.loss_by_age(steps, loss)
    variance = usual_losses.sampling_variance(steps, expected, unit)
    for year in np.unique(steps.end):
        if (rows := steps.end == year).sum() >= 3:
            weight = steps.before[rows] / steps.before[rows].sum()
            gap = float(weight @ steps.gap[rows])
            seen, usual = -np.log(weight @ np.exp(-loss[rows])), -np.log(weight @ np.exp(-expected[rows]))
            shift = usual_losses.weighted_median((loss - expected)[rows], weight)
            clear = abs(seen - usual) > 5 * np.sqrt(weight**2 @ variance[rows]) and shift * (seen - usual) > 0
            seen, usual = -np.expm1(-seen / gap), -np.expm1(-usual / gap)
            yield _Census(int(year), rows, gap, seen, usual, shift, bool(clear))


def _odd_censuses(steps: Steps, unit: float) -> Iterator[Finding]:
    censuses = list(_censuses(steps, unit))
    if len(censuses) < 3:
        return
    scatter = usual_losses.MAD_TO_SD * np.median([abs(census.seen - census.usual) for census in censuses])
    shifted = [c.beyond_chance and abs(c.shift) > max(_BREAK, 1.5 * c.usual) * c.gap for c in censuses]
    skip = -1
    for i, census in enumerate(censuses):
        year, usual = census.year, census.usual
        marked = steps.cohort[census.rows], steps.end[census.rows]
        direction = "lower" if census.shift > 0 else "higher"
        change = f"{abs(np.expm1(-census.shift)):.0%} {direction}"
        unusual = not usual / _DISTURBED <= census.seen <= usual * _DISTURBED
        if i == skip or not census.beyond_chance:
            continue
        following = censuses[i + 1].shift if i + 1 < len(censuses) else 0.0
        if shifted[i] and abs(census.shift + following) < 0.5 * abs(census.shift):
            skip = i + 1
            text = f"The {year} census is {change} than those on either side suggest, for cohorts of all ages"
        elif shifted[i]:
            text = (
                f"From {year} counts are {change} than the census before suggests, for cohorts of all ages: "
                "a change of coverage, classification or unit. Fit the censuses on one side of it, with"
            )
            yield _finding(_excluding("break", text, f"year={year}-{steps.end.max()}"), *marked)
            continue
        elif unusual and abs(census.seen - usual) > max(3 * scatter, 0.005):
            verb = "lose" if census.seen >= 0 else "gain"
            text = (
                f"In the step to the {year} census cohorts {verb} {abs(census.seen):.1%} a year, where the "
                f"usual loss at their ages is {usual:.1%}"
            )
        else:
            continue
        yield _finding(_excluding("disturbed census", f"{text}. To leave it out:", f"year={year}"), *marked)
