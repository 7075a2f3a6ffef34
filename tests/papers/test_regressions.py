import numpy as np
import pandas as pd
import pytest
from scipy import stats

import scrappage as sc
from scrappage import papers
from scrappage.tables.yearly import checked_covariates

YEARS = range(2000, 2012)
RANDOM = np.random.default_rng(0)
ECONOMY = pd.DataFrame(RANDOM.uniform(1, 9, (12, 2)), index=YEARS, columns=["unemployment", "price_index"])
NOISE = pd.Series(RANDOM.normal(0, 0.01, 12), index=YEARS)


def test_the_second_stage_agrees_with_scipy():
    slopes = papers.table("greenspan-cohen-table-3").dropna()
    fit, line = papers.regress_vintages(slopes), stats.linregress(np.arange(30), slopes["estimate"])
    residuals = slopes["estimate"].to_numpy() - line.intercept - line.slope * np.arange(30)
    assert fit.params.loc["trend", ["estimate", "t"]].tolist() == pytest.approx(
        [line.slope, line.slope / line.stderr]
    )
    assert fit.adjusted_r_squared == pytest.approx(1 - (1 - line.rvalue**2) * 29 / 28)
    assert fit.durbin_watson == pytest.approx((np.diff(residuals) ** 2).sum() / (residuals**2).sum())
    assert "serially correlated" in fit.summary()


def test_the_cyclical_equation_is_recovered_and_drives_a_forecast():
    jobless = ECONOMY["unemployment"]
    cyclical = 1 - 0.38 * jobless + 0.31 * jobless.shift() + NOISE
    fit = papers.regress_cyclical_scrappage(cyclical, jobless)
    assert fit.coefficients == pytest.approx(
        {"constant": 1, "unemployment": -0.38, "unemployment_lag": 0.31}, abs=0.03
    )
    run = papers.greenspan_cohen(
        "polk-1977", to=1978, total_stock=0, economy={1977: 7, 1978: 6}, coefficients=fit.coefficients
    )
    assert run.to_frame().loc[1978, "cyclical"] == pytest.approx(1 - 0.38 * 6 + 0.31 * 7, abs=0.03)


def test_kulashs_equation_is_recovered_under_the_names_his_model_takes():
    rate = 0.4 - 0.02 * ECONOMY["price_index"] - 0.015 * ECONOMY["unemployment"] + NOISE / 100
    wanted = {"constant": 0.4, "price_index": -0.02, "unemployment": -0.015, "mean": rate.mean()}
    found = papers.regress_old_scrappage(rate, ECONOMY).coefficients
    assert found == pytest.approx({f"scrappage_{name}": value for name, value in wanted.items()}, abs=0.001)
    assert set(found) <= set(papers.table("kulash-coefficients")["name"])


def test_the_split_by_hand():
    cells = [
        (2000, 2005, 100),
        (2000, 2006, 85),
        (2000, 2008, 65),
        (2005, 2005, 30),
        (2005, 2006, 50),
        (2005, 2008, 45),
    ]
    table = pd.DataFrame(cells, columns=["model_year", "year", "count"])
    split = papers.split_scrappage(table, sc.Curve("life-table", q1=0.1))
    assert split.loc[2006].tolist() == pytest.approx([100, 15, 10, 5, 0.15])
    assert split.loc[2008, ["total", "engineering"]].tolist() == pytest.approx([12.5, 135 * 0.19 / 2])


def test_a_register_that_follows_its_vintage_curves_has_no_cyclical_part():
    curve = sc.published("greenspan-cohen/all")
    table = sc.simulate(curve, model_years=range(1960, 1990), years=range(1980, 1990), seed=None)
    split = papers.split_scrappage(table, curve)
    assert split["engineering"].min() > 1e5 and split["cyclical"].abs().max() < 1e-6


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (ECONOMY.drop([2003, 2004, 2007]), "unemployment has no number for 2003-2004, 2007"),
        (pd.concat([ECONOMY, ECONOMY.loc[[2005]]]), "more than one row .* for 2005"),
        (ECONOMY.assign(flat=3), "no variation in flat"),
        (ECONOMY.assign(twice=2 * ECONOMY["price_index"] + 1), "^price_index, twice are collinear"),
        (ECONOMY.assign(text="high"), "text has no number"),
        (ECONOMY.set_axis(list("abcdefghijkl")), "'a' is not a year"),
    ],
)
def test_bad_variables_are_named(variables, message):
    with pytest.raises(sc.ScrappageError, match=message):
        papers.regress_vintages(NOISE, variables)


def test_only_the_years_needed_are_checked():
    frame = pd.DataFrame({"year": [1947, 1947, 1950, 2002, 2001, 2000], "x": [1, 2, None, 5, 4, 1]})
    assert checked_covariates(frame, range(2000, 2003))["x"].to_dict() == {2000: 1, 2001: 4, 2002: 5}
