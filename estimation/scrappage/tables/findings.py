"""The audit's findings: how far each moves the median life, and which of them are one pattern."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from scrappage._caller import option
from scrappage._notes import Note, caution
from scrappage._words import spans
from scrappage.tables.steps import Mask, Steps, cohort_and_year

MOVES_THE_ANSWER = 0.005  # A smaller share of the median life hardly shows in its one decimal.
_PATTERN = 3  # So many findings alike are told as one.
_LEAST_HAZARD = 0.01


class Finding(NamedTuple):
    note: Note
    cells: tuple[tuple[int, int], ...] = ()  # Model year and census year.
    miscount: bool = False  # Then both of a cell's steps are wrong, and not only the step up to it.
    effect: float | None = None  # The share by which the median life changes without those steps.


def finding_at(note: Note, cohorts: Iterable[int], years: Iterable[int], miscount: bool = False) -> Finding:
    return Finding(note, tuple(zip(map(int, cohorts), map(int, years), strict=True)), miscount)


def excluding(kind: str, message: str, selection: str) -> Note:
    """A caution that ends with the option that leaves its cells out."""
    return caution(kind, f"{message} {option('exclude', selection)}", "exclude")


def steps_of(finding: Finding, steps: Steps) -> Mask:
    named = [cohort_and_year(*np.array(finding.cells).T)] if finding.cells else []
    ends = (steps.start, steps.end) if finding.miscount else (steps.end,)
    return np.logical_or.reduce([np.isin(cohort_and_year(steps.cohort, year), named) for year in ends])


def _median_life(steps: Steps, ages: np.ndarray) -> float:
    """Of a plain life table over all years. If half are still left at the end, its last rate is held."""
    age = steps.age + (steps.end - steps.start + 1) // 2
    seen, slot = np.unique(age, return_inverse=True)
    left = np.bincount(slot, steps.after) / np.bincount(slot, steps.before)
    years = np.bincount(slot, steps.before * steps.gap) / np.bincount(slot, steps.before)
    hazard = np.interp(ages, seen, -np.log(left.clip(1e-9)) / years)
    total = np.maximum.accumulate(np.append(0, hazard.cumsum()))
    beyond = max(np.log(2) - total[-1], 0) / max(hazard[-1], _LEAST_HAZARD)
    return float(np.interp(np.log(2), total, np.append(ages[0] - 1, ages)) + beyond)


def effect_of(finding: Finding, steps: Steps) -> float:
    """The share by which the median life of `steps` changes if the finding's are left out."""
    own = steps_of(finding, steps)
    if not own.any() or own.all():
        return float(own.any())
    ages = np.arange(steps.age.min() + 1, (steps.end - steps.cohort).max() + 1)
    return _median_life(steps.only(~own), ages) / _median_life(steps, ages) - 1


def _as_one(findings: list[Finding], text: str, selection: str = "") -> Finding:
    kind = Counter(each.note.kind for each in findings).most_common(1)[0][0]
    note = caution(kind, text, "exclude")
    if selection:
        note = excluding(kind, f"{text} To leave them out:", selection)
    cells = tuple(dict.fromkeys(cell for each in findings for cell in each.cells))
    return Finding(note, cells, all(each.miscount for each in findings))


def _cohorts(findings: list[Finding]) -> str:
    return spans({cohort for each in findings for cohort, _ in each.cells})


def _patterns(findings: list[Finding], steps: Steps) -> Iterator[Finding]:
    """Odd cells that share an age, or else a census, have one cause."""
    single = [each for each in findings if len(each.cells) == 1]
    yield from (each for each in findings if len(each.cells) != 1)
    for axis in ("age", "year"):
        places = [year - cohort * (axis == "age") for ((cohort, year),) in (each.cells for each in single)]
        shared = {place for place, count in Counter(places).items() if count >= _PATTERN}
        for place in sorted(shared):
            alike = [each for each, its in zip(single, places, strict=True) if its == place]
            where = f"at age {place}" if axis == "age" else f"in {place}"
            text = (
                f"Model years {_cohorts(alike)} all move unexpectedly {where}, which points to a rule or an "
                "event, and not to misprints."
            )
            # Leaving out only the cell after a jump would leave the jump in the longer step.
            last = (steps.end - steps.cohort * (axis == "age")).max(initial=place)
            reach = place if all(each.miscount for each in alike) else f"{place}-{last}"
            yield _as_one(alike, text, f"model_year={_cohorts(alike).replace(' ', '')},{axis}={reach}")
        single = [each for each, its in zip(single, places, strict=True) if its not in shared]
    yield from single


def grouped(findings: list[Finding], steps: Steps) -> list[Finding]:
    """Findings on cells, with their effects: each pattern as one, and many slight ones as one."""
    weighed = [each._replace(effect=effect_of(each, steps)) for each in _patterns(findings, steps)]
    originals = {each.note for each in findings}
    slight = [each for each in weighed if each.note in originals and abs(each.effect or 0) < MOVES_THE_ANSWER]
    if len(slight) <= _PATTERN:
        return weighed
    text = (
        f"There are {len(slight)} other oddities, in model years {_cohorts(slight)}. None moves the "
        f"median life by {MOVES_THE_ANSWER:.1%}."
    )
    rest = _as_one(slight, text)
    return [*(each for each in weighed if each not in slight), rest._replace(effect=effect_of(rest, steps))]


def in_words(finding: Finding) -> str:
    if finding.effect is None or abs(finding.effect) < MOVES_THE_ANSWER:
        return finding.note.text
    change = f"{abs(finding.effect):.1%} {'longer' if finding.effect > 0 else 'shorter'}"
    return f"{finding.note.text} (the median life is then about {change})."


def ranked(findings: Iterable[Finding]) -> list[Finding]:
    """Cautions before notes. Those whose effect cannot be told come first, and then the greatest effects."""

    def weight(finding: Finding) -> tuple[bool, float]:
        return finding.note.severity != "note", np.inf if finding.effect is None else abs(finding.effect)

    return sorted(findings, key=weight, reverse=True)
