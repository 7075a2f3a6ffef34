"""What is said of drift, events and one-off years, for every kind of table."""

from collections.abc import Iterable

from scrappage._caller import either, option
from scrappage._notes import Note, caution
from scrappage._words import listed, spans


def brought_to_today(how: str) -> Note:
    text = f"Scrappage has drifted, so {how}. {option('period', 'all')} pools every year as it stands."
    return Note("brought-to-today", text, "period")


def events_left_out(names: Iterable[str]) -> Note:
    return Note("events", f"The curve is for years without {listed(names)}, whose effect is estimated apart.")


def covariates_unclear(names: Iterable[str]) -> Note:
    remedy = either("Covariates(prior=...)", "--covariate-prior")
    text = (
        f"The data do not clearly show an effect of {listed(names)}, so the curve and its outlook are "
        "as they would be without. The estimate serves only for scenarios. If you know that it acts, give "
        f"{remedy}."
    )
    return Note("covariates-unclear", text)


def one_offs_left_out(years: Iterable[int]) -> Note:
    text = (
        f"Scrappage in {spans(years)} was far from that of other years, and was left out as a one-off. "
        f"{option('period', 'all')} pools every year as it stands."
    )
    return Note("one-off-years", text, "period")


def last_year_extreme(year: int) -> Note:
    text = (
        f"Scrappage in {year} was far from that of earlier years, and is taken for a one-off. Only the next "
        f"census can show whether it lasts; if you know that it will, use {option('period', year)}."
    )
    return caution("last-year-extreme", text, "period")


def drift_pooled(years: Iterable[int], remedy: str, whose: str = "This fleet's") -> Note:
    text = (
        f"{whose} scrappage has drifted, and the fit pools {spans(years)}, so the curve is not that of "
        f"today. For today's, {remedy}."
    )
    return caution("drift-pooled", text, "period")
