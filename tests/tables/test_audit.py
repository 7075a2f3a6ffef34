import json

import numpy as np
import pandas as pd
import pytest

import scrappage as sc

CURVE = sc.Curve("weibull", a=3 / 15**3, b=3.0)
CLEAN = sc.simulate(CURVE, shock=0.1, cohort_size=1e5).to_frame()
COHORT, YEAR = CLEAN["model_year"], CLEAN["year"]


def audit(factor, **options):
    return sc.read_table(CLEAN.assign(count=(CLEAN["count"] * factor).round()), **options).audit().findings


def cells(findings, kind):
    rows = findings[findings["kind"] == kind]
    return set(zip(rows["model_year"], rows["year"], strict=True))


def test_the_misprints_in_polk_are_named():
    table = sc.read_table("polk-1977-as-printed")
    before = table.to_frame()
    findings = table.audit().findings
    assert cells(findings, "suspect cell") == {(1966, 1975), (1964, 1972)}
    assert cells(findings, "exchanged rows") == {(m, y) for m in (1969, 1970) for y in range(1970, 1975)}
    assert table.to_frame().equals(before)
    json.dumps(table.audit().to_dict(), allow_nan=False)


@pytest.mark.parametrize("years", [range(2000, 2020), (2000, 2003, 2006, 2008, 2013, 2014), (2018, 2019)])
@pytest.mark.parametrize("size", [300, 1e6])
def test_clean_registers_are_passed(years, size):
    tables = [sc.simulate(CURVE, years=years, cohort_size=size, shock=0.1, seed=seed) for seed in range(15)]
    assert sum(bool(table.audit().messages) for table in tables) <= 1


@pytest.mark.parametrize("cell", [(2001, 2010), (2010, 2019), (1995, 2000)])
def test_one_wrong_cell(cell):
    findings = audit(np.where((cell[0] == COHORT) & (cell[1] == YEAR), 0.7, 1))
    assert cells(findings, "suspect cell") == {cell}
    assert set(findings["kind"]) == {"suspect cell"}


@pytest.mark.parametrize(
    ("factor", "kind"),
    [(np.where(YEAR >= 2010, 0.8, 1), "break"), (np.where(YEAR >= 2010, 1000, 1), "break"),
     (np.where(YEAR == 2010, 0.85, 1), "disturbed census")],
)  # fmt: skip
def test_a_whole_census(factor, kind):
    findings = audit(factor)
    assert {year for _, year in cells(findings, kind)} == {2010}
    assert set(findings["kind"]) <= {kind, "rise"}


def test_filling_and_imports():
    filling = audit(np.choose(np.minimum(CLEAN["age"], 2), [0.5, 0.9, 1.0]))
    assert {year - cohort for cohort, year in cells(filling, "filling")} == {0, 1}
    assert cells(audit(1 + np.minimum(CLEAN["age"], 8) / 4), "imports")


def test_known_imports_are_not_rises():
    added = (COHORT == 2005) & (YEAR >= 2010)
    factor = np.where(added, 1.3, 1)
    assert cells(audit(factor), "break") == {(2005, 2010)}
    flows = CLEAN[added].head(1).drop(columns="age").rename(columns={"count": "imports"})
    assert audit(factor, flows=flows.assign(imports=0.3 * flows["imports"])).empty


@pytest.mark.parametrize(("period", "warned"), [("current", False), ("all", True)])
def test_an_easy_year_stands_beside_the_answer_only_if_no_drift_is_modelled(period, warned):
    rows, counts = [], 1e6 * np.exp(-((np.arange(26) / 13) ** 3))
    for year in range(2000, 2016):
        rows += [(year - age, year, round(count)) for age, count in enumerate(counts)]
        hazard = np.diff((np.arange(26) / (13 * 1.025 ** (year - 2000))) ** 3) * (0.5 if year >= 2012 else 1)
        counts = np.append(1e6, counts[:-1] * np.exp(-hazard))
    table = sc.read_table(pd.DataFrame(rows, columns=["model_year", "year", "count"]))
    assert "disturbed census" in set(table.audit().findings["kind"])
    assert ("breaks=2015" in sc.compare(table, ["weibull"], period=period).summary()) == warned
