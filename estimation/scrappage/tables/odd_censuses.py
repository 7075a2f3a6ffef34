"""Whole censuses that do not fit the others: lasting breaks, miscounts, and hard or easy years."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scrappage._caller import option
from scrappage._notes import caution
from scrappage.tables import usual_losses
from scrappage.tables.findings import Finding, excluding, finding_at
from scrappage.tables.steps import Floats, Mask, Steps

_DISTURBED = 1.5  # A census is disturbed if its scrappage is this many times the usual, or as far below.
_NEIGHBOURS = 7  # The censuses that set what is usual for the one in their middle.
_LEAST_SHIFT = 0.02  # In ln(count). Real years move all ages alike by less than this.
_CLEARLY_BETTER = 0.5  # A shift must leave at most this share of the misfit that a hard or easy year leaves.
_GREATEST_FACTOR = 2.5  # Where ages are too alike to tell the two apart, no year is so many times as hard.


class Census(NamedTuple):
    year: int
    rows: Mask
    seen: float  # The share lost a year.
    usual: float
    shift: float  # The typical cohort's excess loss.
    beyond_chance: bool
    shifted: bool  # Have counts of all ages moved alike, as no change in scrappage would move them?


def _is_shift(loss: Floats, expected: Floats, weight: Floats, shift: float) -> bool:
    """A hard or easy year scales each age's loss, and a change of coverage adds the same to all."""
    usual = np.where(expected == 0, 1e-9, expected)
    factor = usual_losses.weighted_median(loss / usual, weight * np.abs(usual))
    if factor < -1 / _GREATEST_FACTOR or factor > _GREATEST_FACTOR:
        return True
    misfits = weight @ np.abs(loss - expected - shift), weight @ np.abs(loss - max(factor, 0) * expected)
    return bool(misfits[0] < _CLEARLY_BETTER * misfits[1])


def censuses_of(steps: Steps, unit: float) -> Iterator[Census]:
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
            large = clear and abs(shift) > _LEAST_SHIFT
            shifted = large and _is_shift(loss[rows], expected[rows], weight, shift)
            seen, usual = -np.expm1(-seen / gap), -np.expm1(-usual / gap)
            yield Census(int(year), rows, seen, usual, shift, bool(clear), bool(shifted))


def _against_neighbours(censuses: list[Census]) -> Iterator[Census]:
    """With the usual loss scaled to that of the years around, so that a drift disturbs no census."""
    levels = np.array([each.seen / each.usual if each.usual > 0 else 1.0 for each in censuses])
    for position, census in enumerate(censuses):
        first = np.clip(position - _NEIGHBOURS // 2, 0, max(len(censuses) - _NEIGHBOURS, 0))
        level = float(np.median(levels[first : first + _NEIGHBOURS]))
        yield census._replace(usual=census.usual * max(level, 0))


def odd_censuses(steps: Steps, unit: float) -> Iterator[Finding]:
    censuses = list(_against_neighbours(list(censuses_of(steps, unit))))
    if len(censuses) < 3:
        return
    scatter = usual_losses.MAD_TO_SD * np.median([abs(census.seen - census.usual) for census in censuses])
    undoing = None  # The census that takes a miscount back.
    for census, following in zip(censuses, [*censuses[1:], None], strict=True):
        year, usual, marked = census.year, census.usual, (steps.cohort[census.rows], steps.end[census.rows])
        odd = census.beyond_chance and abs(census.seen - usual) > max(3 * scatter, 0.005)
        if census is undoing or not odd:
            continue
        change = f"{abs(np.expm1(-census.shift)):.0%} {'lower' if census.shift > 0 else 'higher'}"
        remedy = f"To leave out that one step: {option('breaks', year)}"
        if census.shifted and following and abs(census.shift + following.shift) < 0.5 * abs(census.shift):
            undoing = following
            text = (
                f"The {year} census is {change} than those on either side suggest, for cohorts of all ages. "
                "To leave it out:"
            )
            yield finding_at(excluding("disturbed census", text, f"year={year}"), *marked, miscount=True)
        elif census.shifted:
            lasts = "and they stay so" if following else "and only the next census can show if that lasts"
            text = (
                f"From {year} counts are {change} than the census before suggests, for cohorts of all ages, "
                f"{lasts}: a break in coverage, classification or unit. {remedy}"
            )
            yield finding_at(caution("break", text, "breaks"), *marked)
        elif not usual / _DISTURBED <= census.seen <= usual * _DISTURBED:
            text = (
                f"In the step to the {year} census cohorts {'lose' if census.seen >= 0 else 'gain'} "
                f"{abs(census.seen):.1%} a year, where the usual loss at their ages is {usual:.1%}. {remedy}"
            )
            yield finding_at(caution("disturbed census", text, "breaks"), *marked)
