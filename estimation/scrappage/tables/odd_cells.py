"""Single counts that do not fit their cohort: misprints, exchanged rows, and jumps."""

from collections.abc import Iterator

import numpy as np

from scrappage._words import amount, year_range
from scrappage.tables import usual_losses
from scrappage.tables.findings import Finding, excluding, finding_at
from scrappage.tables.steps import Floats, Mask, Steps

_ODD = 4.0  # Standard deviations by which each of two steps must be off, if one fault explains both.
_ALONE = 8.0  # The same for a step that no other bears out.
_MATERIAL = 0.04  # The least error in a count that is worth naming.


def odd_cells(steps: Steps, settled: Mask, unit: float) -> Iterator[Finding]:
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
    same_cohort = (steps.cohort[1:] == steps.cohort[:-1]) & (steps.start[1:] == steps.end[:-1])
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
                "To leave it out from then on:"
            )
            later = f"model_year={cohort},year={steps.end[i]}-{steps.end.max()}"
            yield finding_at(excluding("break", message, later), [cohort], [steps.end[i]])


def _suspect(cohort: int, year: int, count: float, likely: float) -> Finding:
    message = (
        f"Model year {cohort} in {year} reads {amount(count)}, where its neighbours suggest about "
        f"{amount(likely)}. Check the source, or use"
    )
    note = excluding("suspect cell", message, f"model_year={cohort},year={year}")
    return finding_at(note, [cohort], [year], miscount=True)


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
    note = excluding("exchanged rows", message, f"model_year={older}-{older + 1}")
    return finding_at(note, np.repeat([older, older + 1], len(run)), np.tile(run, 2), True)
