"""Every catalogued family against formulas written out independently, and against itself."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import scrappage as sc
from scrappage._face import core
from scrappage.curves import complex_step
from scrappage.curves.curve import curve_from
from scrappage.curves.families import FAMILIES
from scrappage.curves.model import with_gradient

T = np.array([0.5, 1, 3, 7.25, 12, 20, 31])
FORMULAS = [name for name, family in FAMILIES.items() if not family.flexible]


def flog(a, b, mu, kappa):
    return special.expit(a + b * ((1 + kappa * T) ** (mu / kappa) - 1) / mu)


def integrated(hazard):
    return np.exp([-integrate.quad(hazard, 0, t)[0] for t in T])


WEIBULL = stats.weibull_min(3.5, scale=(3.5 / 4e-4) ** (1 / 3.5)).sf(T)
BASES = {
    "weibull": ({"a": 4e-4, "b": 3.5}, WEIBULL),
    "min-extreme-value": ({"a": 13, "b": 0.2}, stats.gumbel_l(13, 5).sf(T)),
    "max-extreme-value": ({"a": 10, "b": 0.25}, stats.gumbel_r(10, 4).sf(T)),
    "gamma": ({"a": 0.72, "b": 6.8}, stats.gamma(6.8, scale=1 / 0.72).sf(T)),
    "normal": ({"a": 9.08, "b": 2.7}, stats.norm(9.08, 2.7).sf(T)),
}
REFERENCE = {
    **BASES,
    **{
        f"{n}-exponential": (p | {"c": 0.03, "p": 0.8}, 0.8 * s + 0.2 * np.exp(-0.03 * T))
        for n, (p, s) in BASES.items()
    },
    "exponential": ({"c": 0.1}, stats.expon(scale=10).sf(T)),
    "shifted-weibull": ({"T": 19, "b": 4}, stats.weibull_min(4, loc=-4, scale=19).sf(T)),
    "log-logistic": ({"a": 12, "b": 4}, stats.fisk(4, scale=12).sf(T)),
    "lognormal": ({"a": 2.5, "b": 0.4}, stats.lognorm(0.4, scale=np.exp(2.5)).sf(T)),
    "modified-weibull": ({"a": 4e-4, "b": 3.5, "p": 0.9}, 0.9 * WEIBULL + 0.1),
    "logistic": ({"a": 5, "b": -0.4}, stats.logistic(12.5, 2.5).sf(T)),
    "flog": ({"a": 5, "b": -0.5, "mu": -0.05, "kappa": 0.1}, flog(5, -0.5, -0.05, 0.1)),
    "ipt": ({"a": 4, "b": -0.6, "kappa": 1.7}, flog(4, -0.6, 1, 1.7)),
    "box-cox": ({"a": 5, "b": -0.9, "mu": 0.7}, flog(5, -0.9, 0.7, 1)),
    "lipt": ({"a": 5, "b": -0.6, "kappa": 0.05}, special.expit(5 - 0.6 * np.log1p(0.05 * T) / 0.05)),
    "elog": ({"a": 5, "b": -0.6, "mu": -0.03}, special.expit(5 - 0.6 * np.expm1(-0.03 * T) / -0.03)),
    "gompertz": ({"a": 3, "b": -0.2, "k": 0.97}, 0.97 * np.exp(-np.exp(-(3 - 0.2 * T)))),
    "logistic-hazard": ({"L": 3, "B": 350, "k": 0.5}, integrated(lambda t: 1 / (3 + 350 * np.exp(-0.5 * t)))),
    "greenspan-cohen": (
        {"a": -0.004, "b": -0.01, "c": 1e-4},
        np.exp(-0.004 - 0.01 * (T - 3).clip(0) ** 2 + 1e-4 * (T - 3).clip(0) ** 3),
    ),
    "life-table": ({"q1": 0.1, "q3": 0.2}, np.array([0.9**0.5, 0.9, *(0.9 * 0.8 ** (T[2:] - 1))])),
    # Equal control values give a flat hazard, reached along a ramp.
    "spline": (dict.fromkeys(["h2", "h6", "h10", "h14"], 0.1), integrated(lambda t: 0.1 * min(t / 2, 1))),
}


def started(name, median=14.0, spread=5.0, variant=-1):
    family = FAMILIES[name]
    if family.penalised:
        family = family.named(f"h{age}" for age in (3, 4, 5, 6, 9, 12, 15, 18, 25))
    values = family.starts(median, spread)
    return sc.Curve(
        name, **dict(zip([p.name for p in family.parameters], values[variant % len(values)], strict=True))
    )


@pytest.mark.parametrize("name", REFERENCE)
def test_survival_is_the_published_formula(name):
    parameters, expected = REFERENCE[name]
    np.testing.assert_allclose(sc.Curve(name, **parameters).survival(T), expected, rtol=1e-7)


@pytest.mark.parametrize("name", FAMILIES)
def test_derivatives_match_differences(name):
    curve = sc.Curve(name, **REFERENCE[name][0]) if name in REFERENCE else started(name)
    ages, values = T + 0.1, core(curve).values
    function = core(curve).evaluator(ages)
    steps = np.diag(1e-5 * np.abs(values) + 1e-12)
    with np.errstate(all="ignore"):
        differences = (function(values + steps) - function(values - steps)).T / (2 * steps.diagonal())
    np.testing.assert_allclose(with_gradient(function, values)[1], differences, rtol=2e-5, atol=1e-7)
    slope = np.log(curve.survival(ages - 1e-5) / curve.survival(ages + 1e-5)) / 2e-5
    np.testing.assert_allclose(curve.hazard(ages), slope, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("name", FORMULAS)
@given(median=st.floats(5, 40), spread=st.floats(0.15, 0.7), variant=st.integers(0, 6))
def test_survival_never_rises_or_leaves_the_unit_interval(name, median, spread, variant):
    curve = started(name, median, median * spread, variant)
    survival = curve.survival([*np.arange(0, 300), 1e5, np.inf])
    assert survival[0] <= 1 and survival[-1] >= 0
    assert (np.diff(survival) <= 1e-14).all()
    assert (curve.scrappage_rate(np.arange(300)) <= 1).all()


@pytest.mark.parametrize(
    ("name", "nest"), [(name, nest) for name in FORMULAS for nest in FAMILIES[name].nests]
)
def test_a_nested_family_is_the_same_curve(name, nest):
    inner = started(nest.family)
    for values in nest.embed(*inner.parameters.values()):
        names = [p.name for p in FAMILIES[name].parameters]
        outer = curve_from(replace(core(started(name)), values=np.array(values, dtype=float)))
        assert len(values) == len(names)
        expected = (inner.normalised() if nest.conditional else inner).survival(T)
        np.testing.assert_allclose(outer.survival(T), expected, rtol=1e-9)


@pytest.mark.parametrize("share", [0, 1e-30, 0.3, 1])
def test_a_mixture_is_right_past_underflow_and_at_either_end(share):
    first, second = np.array([0, -2, -3000.0]), np.array([0, -5, -2990.0])
    nudge = 1j * complex_step.STEP * np.eye(3)[:, :, None]
    found = complex_step.log_mixture(share + nudge[0], first + nudge[1], second + nudge[2])
    with np.errstate(divide="ignore"):
        value = np.logaddexp(np.log(share) + first, np.log1p(-share) + second)
    one, other = np.exp(first - value), np.exp(second - value)
    np.testing.assert_allclose(found.real, [value] * 3, atol=1e-12)
    np.testing.assert_allclose(
        found.imag / complex_step.STEP, [one - other, share * one, (1 - share) * other], rtol=1e-9
    )


def test_the_gamma_tail_is_right_past_underflow():
    # For shape 2, S = (1 + x) exp(-x).
    assert sc.Curve("gamma", a=10, b=2).scrappage_rate(100) == pytest.approx(
        1 - np.exp(-10) * 1001 / 991, abs=1e-12
    )


def test_greenspan_cohen_is_held_where_it_would_turn_upward():
    curve = sc.Curve("greenspan-cohen", a=-0.00413, b=-0.006, c=1.195e-4)
    assert curve.survival([36.5, 50, 90]) == pytest.approx([0.106] * 3, abs=5e-4)
    assert curve.mean_life == np.inf


@pytest.mark.parametrize("ages", [(0, 3, 6, 9), (2, 4.5, 7, 9.5, 12), (1, 2, 5, 6, 11, 20, 33)])
def test_the_spline_is_scipys(ages):
    from scipy.interpolate import BSpline

    values = np.random.default_rng(0).uniform(0, 0.2, len(ages))
    curve = sc.Curve("spline", **{f"h{age:g}": value for age, value in zip(ages, values, strict=True)})
    hazard, t = (
        BSpline([ages[0]] * 4 + list(ages[2:-2]) + [ages[-1]] * 4, values, 3),
        np.linspace(ages[0], ages[-1]),
    )
    assert curve.hazard(t[1:]) == pytest.approx(hazard(t[1:]), rel=1e-9)
    assert np.log(curve.survival(t[0]) / curve.survival(t)) == pytest.approx(
        hazard.antiderivative()(t), abs=1e-12
    )
