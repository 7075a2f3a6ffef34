"""Sales by month or quarter, as whole years."""

import re

import numpy as np
import pandas as pd

from scrappage._caller import option
from scrappage._errors import ScrappageError
from scrappage._notes import Note
from scrappage._words import listed
from scrappage.reading.text.vocabulary import mentions

_RULES = {
    "mean": re.compile(r"\b(saar|annual rate|annuali[sz]ed)\b"),
    "last": re.compile(r"\b(rolling|moving|12[ -]months?|year end(ing|ed)|to date|ytd|[ck]umul\w*)\b"),
}
_SAID = {
    "sum": "Sales are added up to whole years.",
    "mean": "Sales at an annual rate are averaged over each year.",
    "last": "Of running totals of sales, each year's last is taken.",
}
_QUARTERS = 4


def rule_for(*headings: str) -> str:
    """How a year's figure comes from those of its months."""
    return next((rule for rule, words in _RULES.items() if mentions(words, " ".join(headings))), "sum")


def _parts_of_years(rows: pd.DataFrame) -> pd.DataFrame:
    """With one date a year, a date stands for its year, unless it is the last and comes early."""
    dated = rows[rows["_month"] > 0]
    if dated.empty or dated.groupby("model_year")["_month"].nunique().max() > 1:
        return dated
    dated = dated[(dated["_month"] > 1) | (dated["_day"] != 1)]
    ends = dated.groupby("model_year")["_month"].max()
    early = (dated["model_year"] == (last := rows["model_year"].max())) & (
        dated["_month"] < ends.get(rows["model_year"][rows["model_year"] < last].max(), 12)
    )
    among_plain_years = (dated["_day"] == 0) & (rows["_month"] == 0).any()  # As "2020 Q1" is.
    return dated[early | among_plain_years]


def _complete_years(dated: pd.DataFrame) -> pd.Index:
    """Judged on all classes together, since publishers leave out a class that sold none."""
    when = dated["model_year"] * 12 + dated["_month"]
    so_far = dated[when <= when[dated["sales"] > 0].max()]  # Months still to come may be written as 0.
    months = so_far.groupby("model_year")["_month"].agg(["nunique", "min", "max"])
    count = months["nunique"]
    spans_the_year = (count > 1) & (months["max"] - months["min"] == 12 - 12 / count)
    return months.index[spans_the_year & count.isin([count.max(), _QUARTERS])]


def in_whole_years(rows: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """`rows` have `model_year`, `sales`, any classes, a `_rule`, and a `_month` and `_day` or else 0."""
    keys = [name for name in rows if name not in ("sales", "_rule", "_month", "_day")]
    dated = _parts_of_years(rows).sort_values(["_month", "_day"])
    if dated.empty:
        return rows[[*keys, "sales"]]
    rows_a_month = dated.groupby([*keys, "_month"], observed=True).size()
    if rows_a_month.median() == 1 < rows_a_month.max():
        year, *_, month = rows_a_month.idxmax()
        raise ScrappageError(
            f"{option('sales')} gives month {month} of {year:.0f} twice. Remove one of the rows."
        )

    parts = pd.concat(
        own.groupby(keys, observed=True)["sales"].agg(rule) for rule, own in dated.groupby("_rule")
    )
    whole = parts.index.get_level_values("model_year").isin(_complete_years(dated))
    yearly = rows.drop(dated.index).join(parts.mask(whole, -1).rename("_parts"), on=keys)
    # A year's own figure serves unless its periods do, or it is only the sum of those so far.
    yearly = yearly[(yearly["_parts"] != -1) & ~np.isclose(yearly["_parts"], yearly["sales"])]
    found = pd.concat([parts[whole].reset_index(), yearly[[*keys, "sales"]]], ignore_index=True)

    said = [_SAID[rule] for rule in dated["_rule"].unique()]
    if lost := listed(np.unique(rows[keys].merge(found, "left").query("sales.isna()")["model_year"])):
        said.append(f"Incomplete years are left out: {lost}.")
    months = dated.groupby(keys, observed=True)["_month"].nunique()
    fewer = months[months < months.groupby("model_year").transform("max")].reset_index()["model_year"]
    if years := listed(np.intersect1d(fewer, found["model_year"])):
        said.append(f"A class with no figure for a month or quarter is taken to have sold none: {years}.")
    notes.append(Note("sales-added-up", " ".join(said)))
    return found
