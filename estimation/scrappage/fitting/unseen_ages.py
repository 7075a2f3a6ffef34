"""Whether the ages seen fix a lifetime, and what they fix if they do not."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scrappage._caller import option
from scrappage._notes import Note, caution, objection
from scrappage.curves import measures
from scrappage.curves.shape import FamilyShape
from scrappage.curves.unseen import Unseen
from scrappage.fitting.borrowing import borrowing_note
from scrappage.fitting.estimate import LEVEL, Estimate

AGES_UNSEEN = "ages-unseen"
_OPEN = 2  # Unseen ages that leave the median open by this factor leave nothing worth quoting.
_OPEN_WITH_ERRORS = 3  # So does a median beyond the data whose interval spans this one.
_SLACK = 1.01  # A median this little outside its bounds is as good as on them.


def _share(value: float) -> str:
    return f"{value:.1%}" if value > 0.99 or value < 0.01 else f"{value:.0%}"


class Known(NamedTuple):
    """What holds whatever happens at the other ages. Limits are at 95%."""

    from_age: int  # The shares are of the vehicles that reach this age.
    to_age: int
    surviving: float
    surviving_lower: float
    surviving_upper: float
    median_over: int | None
    median_under: int | None

    def in_words(self) -> str:
        among = f"of the vehicles that reach age {self.from_age}, " if self.from_age else ""
        text = f"{among}{_share(self.surviving)} reach age {self.to_age}"
        if not np.isnan(self.surviving_lower):
            text += f" (95% interval {_share(self.surviving_lower)} to {_share(self.surviving_upper)})"
        if self.median_over is not None:
            text += f", and the median life is over {self.median_over} years"
        if self.median_under is not None:
            text += f", and the median life is under {self.median_under} years"
        return text


def life_is_unseen(fit: Estimate) -> bool:
    if not fit.shape.bounds:
        return False
    shortest, longest = fit.shape.median_bounds
    if longest > _OPEN * shortest:
        return True
    return shortest > fit.cells.ages[1] and not fit.median[3] <= _OPEN_WITH_ERRORS * fit.median[2]


def _outside_its_bounds(shape: FamilyShape) -> bool:
    shortest, longest = shape.median_bounds
    return not shortest / _SLACK <= measures.age_at(shape, 0.5) <= longest * _SLACK


def invents_losses(fit: Estimate) -> bool:
    """Does the family owe its median to more or less scrappage, at ages with no data, than is plausible?"""
    if fit.model.family.penalised:  # It only carries on the rates seen.
        return False
    if fit.reference:
        return _outside_its_bounds(fit.shape)
    return _outside_its_bounds(replace(fit.bare_shape, unseen=Unseen(not fit.cells.conditional)))


def what_is_known(fit: Estimate) -> Known:
    (first, last), conditional = fit.cells.ages, fit.cells.conditional
    start = first if conditional else 0
    loss = (
        measures.hazard_between(start, last) if conditional else measures.cumulative_hazard(np.array([last]))
    )
    left, most, least = np.exp(-fit.shape.limits(loss, measures.shifted, LEVEL)[0, [0, 2, 3]]).tolist()
    # Only the ages seen are quoted: a cliff could lie just beyond them, as in Singapore.
    ages = np.arange(max(first, 1), last + 1)
    lowest, highest = fit.shape.limits(measures.cumulative_hazard(ages + 0.0), measures.shifted, LEVEL).T[2:]
    over, under = ages[highest < np.log(2)].tolist(), ages[lowest > np.log(2)].tolist()
    return Known(start, last, left, least, most, max(over, default=None), min(under, default=None))


def why_open(fit: Estimate) -> str:
    first, last = fit.cells.ages
    remedy = f"Add those; or borrow a young fleet's older ages from a similar one with {option('reference')}."
    if fit.reference:
        remedy = (
            f"The reference, {fit.reference.name}, does not settle it: it lends only older ages, and only as "
            "far as the two fleets are seen to be alike."
        )
    return f"Only ages {first} to {last} are seen, and the lifetime depends on the others. {remedy}"


def too_few_ages(fit: Estimate) -> Iterator[Note]:
    if life_is_unseen(fit):
        text = f"{why_open(fit)} What the data do show: {what_is_known(fit).in_words()}."
        yield objection(AGES_UNSEEN, text, "reference")


def filled_in(fit: Estimate) -> Iterator[Note]:
    """Where the curve comes from at the other ages."""
    if fit.reference:
        yield borrowing_note(fit.shape)
    elif fit.unseen and _outside_its_bounds(fit.shape):
        yield caution(
            "invented-losses",
            f"At ages with no data, {fit.name} scraps vehicles at rates unlike those of real fleets, and "
            "that moves its median. Prefer another family.",
        )
