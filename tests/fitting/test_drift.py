"""Current conditions, on simulated registers whose rates by age and year are written out here."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import scrappage as sc
from scrappage._face import core
from scrappage.curves.outlook import to_hazard
from scrappage.curves.simulated_lives import new_vehicle_median
from scrappage.fitting.current.history import medians_seen
from scrappage.fitting.uncertainty.persistence import lasting_covariance

MEDIAN = 14 * np.log(2) ** (1 / 3.5)
FEW = ["weibull", "logistic-hazard", "penalised-hazard"]


def weibull(age, scale=14.0):
    return (age / scale) ** 3.5 - ((age - 1) / scale) ** 3.5


def register(hazard, years=range(2008, 2020), size=100_000, shock=0.03, seed=0):
    """`hazard` takes the age reached and the year."""
    random, cohorts, rows = np.random.default_rng(seed), np.arange(1980, 2020), []
    alive = np.full(len(cohorts), size)
    for year in cohorts:
        age = year - cohorts
        rate = -np.expm1(-hazard(age.clip(1), year) * np.exp(shock * random.standard_normal()))
        alive = alive - random.binomial(alive, np.where(age > 0, rate, 0))
        rows.append(pd.DataFrame({"model_year": cohorts, "year": year, "count": alive})[age >= 0])
    return pd.concat(rows).query("year in @years")


def lengthening(age, year):
    return weibull(age, 14 * 1.02 ** (year - 2019))


def steady(age, year):
    return weibull(age)


@pytest.fixture(scope="module")
def drifting():
    return sc.read_table(register(lengthening))


@pytest.fixture(scope="module")
def current(drifting):
    return sc.compare(drifting, FEW)


def test_a_drifting_fleet_gets_the_last_years_curve(drifting, current):
    life = current.best.lifetimes.loc["median"]
    assert life["estimate"] == pytest.approx(MEDIAN, rel=0.015) and life["lower"] < MEDIAN < life["upper"]
    assert (
        current.best.curve.provenance["period"] == [2019, 2019] and current.best.curve.provenance["drifting"]
    )
    assert sc.fit(drifting, "weibull").curve.median_life < 0.93 * MEDIAN
    for fit in current.fits.values():
        assert set(fit.residuals["year"]) >= set(range(2015, 2020)) and fit.n_cells == current.best.n_cells
        assert fit.residuals.groupby("age").size().max() == 5


def test_the_history_follows_the_truth_and_the_drift_fades(current):
    lives = current.best.median_by("year")
    past = lives.loc[:2019]
    np.testing.assert_allclose(past["estimate"], MEDIAN * 1.02 ** (past.index - 2019), rtol=0.02)
    np.testing.assert_allclose(past["observed"], past["estimate"], rtol=0.03)
    assert lives["extrapolated"].tolist() == (lives.index > 2019).tolist()
    gains = lives.loc[2019:, "estimate"].diff().dropna()
    assert gains.iloc[0] == pytest.approx(0.02 * MEDIAN, rel=0.35) and 0 < gains.iloc[-1] < gains.iloc[0] / 3


@pytest.mark.parametrize("scale", [14, 38])  # New vehicles of the second outlast the ages tried first.
def test_the_answers_short_cuts_agree_with_the_full_tables(scale):
    table = sc.read_table(register(lambda age, year: weibull(age, scale * 1.02 ** (year - 2019))))
    fit = sc.compare(table, ["weibull"]).best
    lives, new = fit.median_by("year"), fit.curve.new_vehicle_lifetimes().loc["median"]
    assert medians_seen(core(fit).course, core(fit).shape).equals(lives["estimate"][~lives["extrapolated"]])
    assert new_vehicle_median(core(fit.curve)) == pytest.approx(new.drop("se").tolist(), rel=1e-12)
    assert (new["upper"] > 40) == (scale == 38)


def test_a_new_vehicle_outlives_todays_median_and_the_answer_says_so(current):
    expected = current.best.curve.new_vehicle_lifetimes().loc["median", "estimate"]
    assert 1.05 * MEDIAN < expected < 1.02**15 * MEDIAN  # The upper limit is for a drift that never fades.
    text = " ".join(current.summary().split())
    then = current.best.median_by("year").loc[2009, "estimate"]  # The test of the history checks it.
    assert f"That is at the rates of 2019. The lifetime has risen: it was {then:.1f} in 2009." in text
    assert f"probably outlive that median: expect a median life of {expected:.1f} years" in text


def test_a_shortening_life_is_called_so():
    text = " ".join(
        sc.compare(sc.read_table(register(lambda a, y: weibull(a, 14 * 0.98 ** (y - 2019)))), FEW)
        .summary()
        .split()
    )
    assert "The lifetime has fallen" in text and "probably fall short of that median" in text


@pytest.mark.parametrize("source", ["polk-1977", register(steady, shock=0.1)], ids=["polk", "simulated"])
@pytest.mark.parametrize("min_age", [None, 3])
def test_a_steady_fleet_keeps_each_familys_pooled_estimates(source, min_age):
    table = sc.read_table(source)
    now, pooled = (sc.compare(table, FEW, min_age=min_age, period=period) for period in ("current", "all"))
    assert not now.best.curve.provenance["drifting"] and "no clear drift" in " ".join(now.summary().split())
    assert {name: fit.curve.parameters for name, fit in now.fits.items()} == {
        name: fit.curve.parameters for name, fit in pooled.fits.items()
    }


@pytest.mark.parametrize("year", [2010, 2019])
@pytest.mark.parametrize("usual", [steady, lengthening])
def test_a_scrappage_scheme_does_not_drag_the_curve(usual, year):
    table = sc.read_table(
        register(lambda age, now: usual(age, now) * np.where((now == year) & (age > 9), 3, 1))
    )
    best = sc.compare(table, ["weibull"]).best
    assert best.curve.median_life == pytest.approx(MEDIAN, rel=0.02)
    assert best.curve.provenance["drifting"] == (usual is lengthening)
    assert f"Scrappage in {year} was far from" in " ".join(best.notes) and year not in set(
        best.residuals["year"]
    )


def test_chosen_years_are_those_years_alone(drifting):
    counts = drifting.to_frame()
    chosen = sc.compare(drifting, ["weibull"], period=(2011, 2014))
    alone = sc.fit(sc.read_table(counts[counts["year"].between(2010, 2014)]), "weibull")
    assert chosen.best.curve.parameters == pytest.approx(alone.curve.parameters)
    assert "That is for 2011-2014 taken together." in " ".join(chosen.summary().split())
    assert set(sc.fit(drifting, "weibull", period=2019).residuals["year"]) == {2019}


@pytest.mark.parametrize("period", ["recent", (2019, 2010), (2010,), 2010.5, None, (2010, 10**9)])
def test_a_bad_period_gets_a_message(drifting, period):
    with pytest.raises(sc.ScrappageError, match=r'period= takes "current", "all", or'):
        sc.compare(drifting, period=period)


def test_a_period_outside_the_table_gets_a_message(drifting):
    with pytest.raises(sc.ScrappageError, match=r"No cells are left in 1990-1995: .* in 2009-2019"):
        sc.fit(drifting, "weibull", period=(1990, 1995))


def test_classes_and_groups_get_the_same_current_curves(drifting):
    both = sc.read_table(
        pd.concat([register(lengthening).assign(fuel="a"), register(steady).assign(fuel="b")])
    )
    alone, workers = sc.compare(drifting, ["weibull"]).best.curve, sc.Workers(2)
    classes, groups = sc.compare(both, ["weibull"]), sc.compare_groups(both, ["weibull"], workers=workers)
    for result, curve in ((classes, classes["a"].best.curve), (groups, groups.curve("a"))):
        assert curve.parameters == pytest.approx(alone.parameters)
        pd.testing.assert_frame_equal(
            curve.new_vehicle_lifetimes().iloc[:, :1], alone.new_vehicle_lifetimes().iloc[:, :1]
        )
        assert result.table[["first_year", "drifting"]].to_numpy().tolist() == [[2019, True], [2009, False]]
    joint = sc.compare(both, ["weibull"], effects=sc.Classes()).best.curve
    lives = {label: joint.given(vehicle_class=label) for label in "ab"}
    assert [curve.median_life for curve in lives.values()] == pytest.approx([MEDIAN] * 2, rel=0.02)
    ahead = [curve.new_vehicle_lifetimes().iloc[0, 0] for curve in lives.values()]
    assert ahead[0] > 1.05 * MEDIAN > ahead[1]
    assert sc.fit_groups(both, "weibull", workers=sc.Workers(1)).table.loc["a", "median"] < 0.93 * MEDIAN


def test_censuses_years_apart_show_the_drift_too():
    best = sc.compare(
        sc.read_table(register(lengthening, years=[1999, 2004, 2009, 2012, 2016, 2019])), ["weibull"]
    ).best
    assert best.curve.provenance["drifting"] and best.curve.median_life == pytest.approx(MEDIAN, rel=0.03)


def test_thin_cells_do_not_bias_the_outlook():
    """The scale is concave, so cells that often have no exits would pull a plain transform down by a
    fifth."""
    ratios = []
    for seed in range(6):
        outlook = core(
            sc.compare(sc.read_table(register(steady, size=12, seed=seed)), ["weibull"]).best.curve
        ).outlook
        hazard = pd.Series(
            to_hazard(outlook.paths(0)[0, 0]), np.arange(outlook.state.shape[1]) + outlook.first_age
        )
        ratios.append(hazard.loc[8:15].sum() / weibull(np.arange(8, 16)).sum())
    assert np.mean(ratios) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("intervals", ["profile", sc.Bootstrap(100, workers=sc.Workers(1))])
def test_other_kinds_of_interval_hold_the_doubt_about_drift(drifting, intervals):
    fit = sc.fit(drifting, "weibull", period="current")
    usual, other = (
        np.ptp(f.lifetimes.loc["median", ["lower", "upper"]]) for f in (fit, fit.with_intervals(intervals))
    )
    assert other == pytest.approx(usual, rel=0.35)


def test_the_persistence_posterior_matches_one_from_contrasts():
    """The restricted likelihood is the likelihood of any contrasts, here with the variance integrated out."""
    years, shocks = (
        np.array([2001, 2002, 2003, 2006, 2007, 2008]),
        np.array([1.0, 1.4, 0.6, -0.9, -1.3, -0.5]),
    )
    contrasts, weights, covariances = linalg.null_space(np.ones((1, 6))).T, [], []
    for correlation, prior in ((0, 0.75), (0.5, 0.15), (0.8, 0.1)):
        matrix = correlation ** np.abs(np.subtract.outer(years, years))
        seen, spread = contrasts @ shocks, contrasts @ matrix @ contrasts.T
        densities = [
            stats.multivariate_normal.pdf(seen, cov=v * spread) for v in np.geomspace(1e-2, 1e4, 300)
        ]
        weights.append(prior * sum(densities))
        covariances.append(seen @ np.linalg.solve(spread, seen) / 5 * matrix)
    expected = np.average(covariances, axis=0, weights=weights) - covariances[0]
    np.testing.assert_allclose(lasting_covariance(shocks, years), expected, rtol=1e-5)


def test_default_intervals_cover_under_shocks_that_persist():
    held = {"robust": 0, "independent": 0}
    for seed in range(100):
        apart = np.abs(np.subtract.outer(range(40), range(40)))
        shocks = 0.1 * np.linalg.cholesky(0.5**apart) @ np.random.default_rng([seed, 1]).standard_normal(40)
        counts = register(
            lambda a, y, own=shocks: weibull(a) * (1 + own[y - 1980]), range(2011, 2020), shock=0
        )
        fit = sc.fit(sc.read_table(counts), "weibull")
        for kind in held:
            _, _, lower, upper = core(fit.with_intervals(kind)).median
            held[kind] += lower < MEDIAN < upper
    assert held["robust"] >= 86 > held["independent"]  # The true rates are about 92 and 76.


def test_the_penalised_hazard_follows_a_cliff_and_smooths_the_rest():
    def cliff(age, year=None):
        return np.where(age == 10, 1.0, 0.01 * age)

    table, ages = sc.read_table(register(cliff, size=400)), np.arange(1, 21)
    errors = {}
    for name in ("penalised-hazard", "life-table", "spline"):
        errors[name] = np.log(sc.fit(table, name).curve.scrappage_rate(ages) / -np.expm1(-cliff(ages)))
    assert np.abs(errors["penalised-hazard"][8:11]).max() < 0.12 and abs(errors["spline"][9]) > 0.5
    assert np.square(errors["penalised-hazard"]).sum() < 0.7 * np.square(errors["life-table"]).sum()


def test_the_penalised_hazard_spends_parameters_as_the_data_allow():
    fits = [
        sc.fit(sc.read_table(register(steady, size=size, shock=0)), "penalised-hazard")
        for size in (15, 10**6)
    ]
    assert fits[0].n_parameters <= 7 and fits[1].n_parameters >= 12
    assert fits[0].curve.median_life == pytest.approx(MEDIAN, rel=0.05)
    assert fits[1].curve.median_life == pytest.approx(MEDIAN, rel=0.002)


def test_the_penalised_hazard_outside_its_ages():
    curve = sc.Curve("penalised-hazard", h3=0.1, h4=0.2, h5=0.6, h6=0.2)
    # A ramp over two years, four steps, and then the mean of the older half, since that is above the last.
    np.testing.assert_allclose(-np.log(curve.survival([2, 6, 8])), [0.1, 1.2, 2.0])


@pytest.mark.parametrize(
    ("name", "lowest", "highest"),
    [("petrol-cars", 15.1, 17.5), ("diesel-cars", 13.8, 15.9), ("heavy-goods", 7.9, 11.7)],
)
def test_british_medians_are_those_of_recent_years(shared_data, name, lowest, highest):
    """The limits are the least and greatest medians of the life tables of 2019 to 2023."""
    result = sc.compare(sc.read_table(shared_data / "uk" / f"{name}.csv"), ["spline", "penalised-hazard"])
    assert (result.best.model, result.best.reliable) == ("penalised-hazard", True)
    assert lowest < result.best.curve.median_life < highest + 1
    assert result.best.curve.provenance["drifting"] == (name != "heavy-goods")
    assert ("owed to the last 5%" in " ".join(result.best.cautions)) == (name == "petrol-cars")


def test_ages_without_vehicles_do_not_unbound_a_life_tables_median(shared_data):
    fit = sc.fit(sc.read_table(shared_data / "uk" / "diesel-cars.csv"), "life-table")
    assert fit.reliable and fit.lifetimes.loc["median", "upper"] < 16


def test_a_fleet_that_ends_at_a_cliff_after_a_plateau_has_a_median():
    """The band is unbounded where no vehicles are left, and only just clears one half before that."""
    age, random = np.arange(1, 41), np.random.default_rng(0)
    left = np.where(age < 28, np.maximum(np.exp(-((age / 20) ** 3)), 0.49), 0) * random.lognormal(0, 0.05, 40)
    counts = pd.DataFrame({"model_year": 2020 - age, "year": 2020, "count": 1e5 * left, "sales": 1e5})
    life = sc.fit(sc.read_table(counts), "penalised-hazard", intervals="independent").lifetimes.loc["median"]
    assert 16 < life["lower"] <= life["upper"] < 30


def test_the_bootstrap_says_that_it_leaves_persistence_out():
    fit = sc.fit(sc.read_table("polk-1977"), "weibull")
    resampled = fit.with_intervals(sc.Bootstrap(100, workers=sc.Workers(1)))
    (added,) = set(resampled.cautions) - set(fit.cautions)
    assert "takes censuses as independent" in added
