"""A fitted curve, completed at the ages that it did not see from a reference curve."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from scrappage._caller import option
from scrappage._errors import Refusal, ScrappageError
from scrappage._face import core
from scrappage._notes import Note, caution
from scrappage._types import Array
from scrappage.curves import measures
from scrappage.curves.flexible import LIFE_TABLE
from scrappage.curves.lookup import named_curves
from scrappage.curves.measures import HasSurvival, Measured
from scrappage.curves.model import Model
from scrappage.curves.shape import FamilyShape, Shape, tails
from scrappage.curves.unseen import CLOSING_HAZARD

LEEWAY = 1.5  # How far two fleets' ratio of scrappage may later stray, beyond both the ratio seen and one.
_LAST_AGE = 60  # The rate there is held for older ages, and is made high enough to end the tail.
_LEAST_LOSS = 1e-4
_GREATEST_HAZARD = 20.0


class Reference(NamedTuple):
    name: str
    shape: Shape


def reference_from(source: Any) -> Reference | None:
    """From a Curve, a saved file or a published name."""
    if source is None or isinstance(source, Reference):
        return source
    curves = named_curves(source)
    if len(curves) != 1:
        raise ScrappageError(f"{option('reference')} takes one curve, and was given {len(curves)}. Name one.")
    ((name, curve),) = curves.items()
    if curve.provenance.get("reliable") is False:
        raise ScrappageError(
            f"The reference, {name}, is a curve that its own data do not support. Give another."
        )
    fitted_to = curve.provenance.get("source") if name == curve.family else None
    return Reference(f"the curve of {fitted_to}" if fitted_to else name, core(curve))


def _loss_seen(own: FamilyShape) -> measures.Measure:
    """The cumulative hazard over the ages seen."""
    assert own.ages_fitted is not None and own.unseen is not None
    first, last = own.ages_fitted
    return measures.hazard_between(0 if own.unseen.level_seen else first, last)


def _ratio(own: FamilyShape, reference: Reference) -> dict[str, float]:
    """Of the two curves' scrappage at the ages seen, with its 95% limits."""
    loss = _loss_seen(own)
    (ours, _, *our_limits), (theirs, their_error, *_) = (
        shape.limits(loss, measures.scaled, 0.95)[0] for shape in (own, reference.shape)
    )
    if not _LEAST_LOSS < theirs < _GREATEST_HAZARD * _LAST_AGE:
        raise Refusal(
            "reference-unlike",
            f"The reference, {reference.name}, scraps {'nothing' if theirs < 1 else 'everything'} at the "
            "ages seen, so the two cannot be compared. Give another.",
            "reference",
        )
    with np.errstate(all="ignore"):
        theirs_too = ndtri(tails(0.95)) * np.nan_to_num(their_error / theirs)
        reach = np.hypot(np.log(np.divide(our_limits, ours)), theirs_too) * [-1, 1]
    ratio = max(ours, _LEAST_LOSS**2) / theirs
    return dict(zip(("ratio", "ratio_lower", "ratio_upper"), ratio * np.exp([0, *reach]), strict=True))


def _yearly(shape: HasSurvival, ages: Array) -> Measured:
    """The hazard in the year up to each age; the first year's includes any loss at birth."""
    value, gradient = shape.log_survival_gradient(ages)
    hazard = -np.diff(value.clip(-1e6), prepend=0.0)
    hazard[value < -1e6] = _GREATEST_HAZARD
    return Measured(hazard.clip(0), -np.diff(np.nan_to_num(gradient), axis=0, prepend=0.0))


def borrowed(own: FamilyShape, reference: Reference) -> FamilyShape:
    """A life table: `own` at the ages seen, and elsewhere the reference's hazard times their ratio there."""
    assert own.ages_fitted is not None and own.unseen is not None and LIFE_TABLE.named is not None
    first, last = own.ages_fitted
    ages, about = np.arange(1.0, max(last + 1, _LAST_AGE) + 1), _ratio(own, reference)
    ratio, seen = about["ratio"], (ages <= last) & ((ages > first) | own.unseen.level_seen)
    ours, theirs = _yearly(own, ages), ratio * _yearly(reference.shape, ages).value
    hazard = np.where(seen, ours.value, theirs).clip(max=_GREATEST_HAZARD)
    hazard[-1] = max(hazard[-1], CLOSING_HAZARD)

    uncertainty = own.uncertainty
    if uncertainty is not None:
        loss, slope = _loss_seen(own)(own)
        slopes = np.where(seen[:, None], ours.gradient, np.outer(hazard, slope / max(loss[0], _LEAST_LOSS)))
        slopes *= np.exp(-hazard)[:, None]  # The parameters are the shares scrapped.
        uncertainty = uncertainty._replace(covariance=slopes @ uncertainty.covariance @ slopes.T)
    # Young vehicles leave by accident and export, and old ones by wear, so the ratio may not last.
    factors = min(1 / ratio, 1) / LEEWAY, max(1 / ratio, 1) * LEEWAY
    figures = {name: float(value) if np.isfinite(value) else None for name, value in about.items()}
    return replace(
        own,
        model=Model(LIFE_TABLE.named(f"q{age:g}" for age in ages)),
        values=-np.expm1(-hazard),
        uncertainty=uncertainty,
        unseen=replace(own.unseen, borrowed=factors),
        provenance={"borrowed": {"reference": reference.name, "family_fitted": own.family, **figures}},
    )


def borrowing_note(shape: FamilyShape) -> Note:
    assert shape.ages_fitted is not None and shape.unseen is not None
    (first, last), about = shape.ages_fitted, shape.provenance["borrowed"]
    limits = about["ratio_lower"], about["ratio_upper"]
    interval = "" if None in limits else " (95% interval {:.2g} to {:.2g})".format(*limits)
    younger = f"before age {first:g} and " if first and not shape.unseen.level_seen else ""
    return caution(
        "borrowed",
        f"The curve is borrowed {younger}after age {last:g}, from {about['reference']}. At the ages seen, "
        f"scrappage is {about['ratio']:.2g} times the reference's{interval}, and that ratio is carried on. "
        "The intervals allow for it not to last.",
        "reference",
    )
