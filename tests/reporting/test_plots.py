import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import scrappage as sc
from scrappage.plots.style import images


def line(ax, label):
    (found,) = [each for each in ax.lines if each.get_label() == label]
    return np.asarray(found.get_xdata(), float), np.asarray(found.get_ydata(), float)


def words(ax):
    return [text.get_text() for text in (*ax.texts, *ax.get_legend().get_texts())]


def test_the_curve_drawn_is_the_weibull_of_the_fit():
    fit = sc.fit(sc.read_table("polk-1977"), "weibull", min_age=2)
    age, survival = line(fit.plot(), "weibull")
    assert survival == pytest.approx(np.exp(-((age / 11.589) ** 3.280)), abs=1e-3)
    age, rate = line(fit.plot(kind="scrappage"), "weibull")
    assert rate == pytest.approx(1 - np.exp(((age - 1) / 11.589) ** 3.28 - (age / 11.589) ** 3.28), abs=1e-3)


def test_the_observed_rate_is_the_tables_own(polk):
    counts = sc.read_table("polk-1977").to_frame().pivot(index="model_year", columns="age", values="count")
    both = counts[[9, 10]].dropna().sum()
    dots = dict(polk.plot(kind="scrappage").collections[0].get_offsets().tolist()[1:])
    assert dots[10] == pytest.approx(1 - both[10] / both[9])


def test_plots_mark_the_end_of_the_data_and_draw_a_band(polk):
    assert {"data end at age 15", "95% band", "observed"} <= set(words(polk.plot()))


def test_every_plot_draws_on_the_axes_given(polk):
    table = sc.read_table("polk-1977")
    moving = sc.fit(table, "weibull", effects=[sc.Vintage(), sc.CensusFactors()])
    sources = {
        "audit": table,
        "census_factors": moving,
        "medians": moving,
        "projection": sc.project(table, polk.best.curve, to=1985),
    }
    for name in sc.plots.__all__:
        ax = Figure().add_subplot()
        assert getattr(sc.plots, name)(sources.get(name, polk), ax) is ax
        assert ax.has_data(), name


def test_plotting_leaves_matplotlib_as_it_was(tmp_path):
    script = (
        "import sys, matplotlib, scrappage as sc\n"
        "before = dict(dict.items(matplotlib.rcParams))\n"
        "fit = sc.fit(sc.read_table('polk-1977'), 'weibull')\n"
        "assert fit.plot()._repr_png_().startswith(b'\\x89PNG')\n"
        f"sc.save_report(fit, {str(tmp_path / 'fit.html')!r})\n"
        "assert dict(dict.items(matplotlib.rcParams)) == before\n"
        "assert 'matplotlib.pyplot' not in sys.modules\n"
    )
    subprocess.run([sys.executable, "-W", "error", "-c", script], check=True)


def image(draw, format):
    return images([draw], format)[0]


def test_awkward_names_are_drawn_as_text(awkward, awkward_names):
    result = sc.compare(awkward, ["weibull"])
    for draw in (sc.plots.curves, sc.plots.medians):
        svg = image(lambda draw=draw: draw(result), "svg").decode()
        for name in awkward_names:
            assert f">{name.replace('&', '&amp;').replace('<', '&lt;').replace('>', '&gt;')}</text>" in svg
    assert b"$x_1$</text>" in image(lambda: sc.plots.audit(awkward, vehicle_class="50% & $x_1$"), "svg")


def test_a_name_outside_the_font_raises_no_warning():
    assert image(lambda: sc.plots.curves({"乗用車": "mitchell/lcv"}), "png").startswith(b"\x89PNG")


def test_no_confident_curve_is_drawn_where_none_is_supported(imports):
    ax = imports.plot()
    assert ax.get_title("left") == "Not supported"
    assert not {"95% band", "weibull", "logistic"} & set(words(ax))
    with pytest.raises(sc.ScrappageError, match="no median life"):
        sc.plots.medians(imports)


def test_the_audit_marks_the_cell_that_it_names():
    ax = sc.read_table("polk-1977-as-printed").audit().plot()
    cohort, row = line(ax, "suspect cell")
    assert (1966, 1975) in set(zip(cohort, 1962 + row, strict=True))


def test_the_audit_draws_one_census_and_rates():
    census = sc.read_table("polk-1977").to_frame().query("year == 1976")
    assert sc.plots.audit(sc.read_table(census)).get_ylabel() == "Count"
    rates = pd.DataFrame({"age": range(10), "survival": np.linspace(1, 0.2, 10)})
    assert sc.plots.audit(sc.read_table(rates)).get_ylabel() == "Survival"


def test_separate_vintages_are_drawn_by_model_year():
    result = sc.fit_vintages(sc.read_table("polk-1977"), "weibull")
    year, median = line(sc.plots.medians(result), "within the data")
    assert median == pytest.approx(result.table.loc[year.astype(int), "median"].to_numpy())


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda r: r.plot(kind="hazard"), "survival, scrappage"),
        (lambda r: r.plot(kind="inflow"), "Inflow"),
        (lambda r: sc.plots.residuals(r, by="make"), "model_year"),
        (sc.plots.census_factors, "CensusFactors"),
        (lambda r: sc.plots.curves(r, overlay=3), "Give a Curve"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(polk, draw, message):
    with pytest.raises(sc.ScrappageError, match=message):
        draw(polk)


@pytest.mark.parametrize("oldest", [10, None])
def test_the_legend_keeps_clear_of_the_survival_curve(oldest):
    truth = sc.Curve("weibull", a=5 / 16**5, b=5)
    models = ["weibull", "min-extreme-value-exponential"]
    ax = sc.compare(sc.simulate(truth), models, max_age=oldest, reference=truth).plot()
    ax.figure.draw_without_rendering()
    points = ax.transData.transform(np.column_stack(line(ax, "weibull")))
    assert not ax.get_legend().get_window_extent().count_contains(points)
