import numpy as np
import pandas as pd
import pytest

import scrappage as sc
from scrappage import papers
from scrappage._face import core

TENTH = sc.Curve("life-table", q1=0.1)
CENSUS = pd.DataFrame({"model_year": [1965, 1970, 1974], "year": 1974, "count": [20.0, 40.0, 40.0]})
SIZES = pd.concat(
    CENSUS.assign(size=name, count=CENSUS["count"] * share)
    for name, share in (("small", 0.3), ("medium", 0.2), ("large", 0.5))
)


def assert_conserved(projection):
    totals = projection.totals(by_class=True)
    for _, rows in totals.groupby(list(projection.class_columns) or np.zeros(len(totals))):
        flows = rows["sales"] + rows["net_inflow"] - rows["scrappage"]
        assert rows["stock"].diff()[1:].tolist() == pytest.approx(flows[1:].tolist())
    assert projection.to_frame()["count"].sum() == pytest.approx(totals["stock"].sum())


def test_ward_thompson_with_a_users_own_inputs():
    run = papers.ward_thompson(
        CENSUS,
        TENTH,
        to=1975,
        total_stock={1972: 90, 1973: 95, 1974: 100},
        mileage={0: 20, 1: 10},
        fuel_economy={1974: 5, 1975: 10},
        growth=[1.1],
    )
    # 18 + 36 + 44 are on the register, so 7 of model year 1975 make up the trend's 105.
    # The 8 late arrivals of model year 1974 are what the curve leaves of 8 / 0.9 sales.
    flows = [7 + 8 / 0.9, 10 + 0.8 / 0.9]
    assert run.to_frame().loc[1975].tolist() == pytest.approx([105, *flows, 980 + 70, 980 / 5 + 70 / 10])
    assert_conserved(run.projection)
    assert_conserved(papers.ward_thompson().projection)


def test_ward_thompson_takes_any_curve_and_estimates_filling_for_another_table():
    history = papers.table("ward-thompson-table-3").query("not predicted")
    table = sc.read_table("polk-1977")
    run = papers.ward_thompson(table, sc.fit(table, "ipt", min_age=2).curve, total_stock=history)
    assert run.to_frame().loc[1985, "fuel"] == pytest.approx(62.4, rel=0.03)


def test_greenspan_cohen_by_hand():
    economy = pd.DataFrame(
        {"unemployment": [5.0, 6.0], "repair_to_new_price": 1.2, "gasoline_price": 100.0}, index=[1974, 1975]
    )
    run = papers.greenspan_cohen(CENSUS, TENTH, to=1975, total_stock={1974: 80, 1975: 83}, economy=economy)
    cyclical = -4.3 - 0.38 * 6 + 0.31 * 5 + 9.3 * 1.2 - 5
    assert run.to_frame().loc[1975].tolist() == pytest.approx([3, 10, cyclical, 0, 13 + cyclical])
    run = papers.greenspan_cohen(
        "polk-1977", to=1985, total_stock=0, economy={1978: 1}, coefficients={"constant": 1}
    )
    assert run.to_frame()["sales"].tolist() == pytest.approx((run.to_frame()["engineering"] + 1).tolist())
    assert_conserved(run.projection)


def test_forecast_errors_by_hand():
    forecasts = pd.DataFrame({"ours": [9, 9, 11, 7], "rival": [8, 8, 12, 4]}, index=range(2000, 2004))
    rival = papers.forecast_errors(10, forecasts).loc["rival"]
    assert rival[["mean", "rmse", "t", "f"]].tolist() == pytest.approx([2, 12**0.5, 1.5**0.5, 4])
    assert rival["f_p"] == pytest.approx(2 * (3 * 0.2**2 - 2 * 0.2**3))  # F(4, 4) has a beta(2, 2) tail.


def market(**changes):
    prices = {"price_small": 2000.0, "price_medium": 2600.0, "price_large": 3400.0}
    economy = {"fuel_economy_small": 10.0, "fuel_economy_medium": 7.0, "fuel_economy_large": 5.0}
    base = {"target_ownership": 102.0, "unemployment": 5.0, "gasoline_price": 0.09} | prices | economy
    return pd.DataFrame([base, base | changes, base | changes], index=[1967, 1975, 1976])


def test_kulash_by_hand():
    run = papers.kulash(
        SIZES,
        TENTH,
        to=1976,
        market=market(price_large=3740.0),
        unit=1e6,
        coefficients={"scrappage_mean": 0.25},
    )
    mix, fuel = np.array([0.3, 0.2, 0.5]), 52853 * 0.09 / np.array([10, 7, 5])
    before, now = fuel + np.array([2000, 2600, 3400]), fuel + np.array([2000, 2600, 3740])
    factor = (0.40675 - 0.078433 * np.array([1, 1, 1.1]) - 0.015519 * 5) / 0.25
    scrapped = 8 + 2 * factor @ mix
    sales = 286721 * ((2 + scrapped) * 1e6) ** 0.2178 * (now @ mix / (before @ mix)) ** -1.7039 / 1e6
    s, m, large = now / (now @ mix)
    index = [-1.866 * s + 3.5093 * m, -2.0765 * m + 3.545 * s + 0.2589 * large, -0.4299 * large + 1.8117 * m]
    share = 1 / (1 + np.exp(4.1749 - np.array(index) - 5.6428 * mix))
    row = run.to_frame().loc[1975]
    assert row[["scrappage", "sales", "share_large"]].tolist() == pytest.approx(
        [scrapped, sales, share[2] / share.sum()]
    )
    assert_conserved(run.projection)


def test_kulash_refuses_what_its_equations_cannot_answer():
    with pytest.raises(sc.ScrappageError, match="give unit"):
        papers.kulash(SIZES, TENTH, to=1976, market=market())
    with pytest.raises(sc.ScrappageError, match="needs a gap"):
        papers.kulash(SIZES, TENTH, to=1976, market=market(target_ownership=50), unit=1e6)
    with pytest.raises(sc.ScrappageError, match="Did you mean 'sales_price'"):
        papers.kulash(SIZES, TENTH, to=1976, market=market(), coefficients={"sale_price": -1})


def test_target_ownership_by_hand():
    wanted = papers.target_ownership(pd.DataFrame({5000: [10.0], 12000: [20.0]}, index=[1975]))
    assert wanted[1975] == pytest.approx(0.01786 * (10 * 5000**0.4743 + 20 * 12000**0.4743))


def node(name, parent=None, year=1975, **rest):
    return {"name": name, "year": year} | ({} if parent is None else {"parent": parent}) | rest


def test_the_wharton_equations_hold_together():
    values = {"desired_stock": 102, "unemployment": 6, "used_to_scrap_price": 8, "income_ratio": 1.01}
    values |= {"price_ratio": 1.02, "strike": 1, "travel_ratio": [1.01, 0.99]}
    desired = {"small": 0.4, "medium": 0.2, "large": 0.4}
    result = papers.faps(SIZES, TENTH, tree={"node": [node("only", desired_share=desired, **values)]})
    totals = result.totals().loc["only"]
    for year, travel in ((1975, 1.01**2.23), (1976, 0.99**2.23 * 1.01**4.2)):
        (stock, age), (sold, scrapped) = (
            totals.loc[year - 1, ["stock", "mean_age"]],
            totals.loc[year, ["sales", "scrappage"]],
        )
        left, available = stock - scrapped, stock + sold
        assert sold / left == pytest.approx(
            np.exp(-2.915 - 0.255) * (102 / left) ** 3.79 * 1.01**6.039 * 1.02**-1.267
        )
        rate = np.exp(-6.98) * (102 / available) ** -3.83 * age**2.91 * 8**-0.15 * 6**-0.338 * travel
        assert scrapped / available == pytest.approx(rate)
    wanted, held = np.array([0.4, 0.2, 0.4]), np.array([0.5, 0.2, 0.3])
    odds = np.exp(-0.002) * (wanted / (1 - wanted)) ** 1.873 * (held / (1 - held)) ** -0.873
    sales = result.expected.totals(by_class=True).loc[1975, "sales"].to_numpy()
    assert sales / sales.sum() == pytest.approx(odds / (1 + odds) / (odds / (1 + odds)).sum())
    assert_conserved(result.expected)


def test_expected_scrappage_is_scaled_to_the_total_after_the_oldest_go():
    tree = {
        "node": [
            node("slump", probability=0.25, sales=0, scrappage=24),
            node("boom", probability=0.75, sales=10, scrappage=36),
        ]
    }
    result = papers.faps(CENSUS, TENTH, tree=tree, coefficients={"oldest_age": 9})
    stock = result.to_frame().query("year == 1975 and count > 0")
    assert stock["count"].tolist() == pytest.approx([38, 38, 32, 32, 10])
    spread = result.distribution().loc[1975]
    assert spread.tolist() == pytest.approx([74.5, 0.75**0.5, 74, 74, 76])
    assert result.distribution(by_age=True, by_class=True).loc[("", 1975, 0), "mean"] == pytest.approx(7.5)


def test_no_cohort_loses_more_than_it_has():
    curve = sc.Curve("life-table", q5=0.01, q6=0.5)
    result = papers.faps(CENSUS, curve, tree={"node": [node("purge", sales=0, scrappage=40)]})
    assert result.to_frame().query("year == 1975 and count > 0")["count"].tolist() == pytest.approx([30, 30])


def test_the_reports_tree():
    tree = papers.read_tree("golomb-bunch")
    assert tree.probabilities.to_dict() == pytest.approx(
        {"1 > 2 > 3 > 5": 0.2, "1 > 2 > 3 > 6": 0.3, "1 > 2 > 4 > 7": 0.5}
    )
    assert tree.to_frame().query("path == '1 > 2 > 4 > 7'")["unemployment"].tolist() == [8.5, 7.7, 6.8, 6.0]


def lattice(years):
    return [
        node(f"{side}{n}", [f"up{n - 1}", f"down{n - 1}"] if n else None, 1975 + n, probability=0.5)
        for n in range(years)
        for side in ("up", "down")
    ]


def test_a_node_with_several_parents_repeats_under_each():
    assert papers.read_tree({"node": lattice(5)}).probabilities.tolist() == [1 / 32] * 32


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ([node("a"), node("b", "b")], "cycle: b > b"),
        ([node("a"), node("b", "c"), node("c", "b")], "cycle: . > . > ."),
        ([node("a"), node("b", "z")], "parent 'z' of node 'b' is missing"),
        ([node("a"), node("b", "a", probability=0.9)], "from node 'a' .* sum to 0.9"),
        ([node("a"), node("b")], "the roots .* sum to 2"),
        (lattice(60), "too many paths.*'up59'"),
        ([node("a"), node("a")], "Two nodes are named 'a'"),
        ([node("a"), node("b", "a", 1970)], "'b' is dated before"),
        ([node("a", sales="many")], "sales must be a number"),
        ([node("a", sale=1)], "Did you mean 'sales'"),
        ([node("a", sales=1)], "path a: There is no desired_stock for 1975"),
        ([node("a", desired_stock=1e8, unemployment=5, used_to_scrap_price=1e-30)], "no solution"),
        ([node("a", desired_stock=1e8, unemployment=5, used_to_scrap_price=8)], "no solution"),
    ],
)
def test_bad_trees_are_refused_by_name(nodes, message):
    with pytest.raises(sc.ScrappageError, match=message):
        papers.faps(CENSUS, TENTH, tree={"node": nodes})


def test_a_damaged_tree_file(tmp_path):
    (tmp_path / "tree.toml").write_text("[[node]]\nname = ")
    with pytest.raises(sc.ScrappageError, match="not valid TOML"):
        papers.read_tree(tmp_path / "tree.toml")


def test_the_reports_size_classes_take_table_6_by_default():
    table = pd.concat(CENSUS.assign(size=name) for name in ("Compact", "Luxury"))
    result = papers.faps(table, tree={"node": [node("calm", sales=0, scrappage_factor=1)]})
    left = result.to_frame().query("model_year == 1965 and year == 1975 and size == 'Luxury'")["count"]
    at_9, at_10 = 0.94 * np.exp(-0.0003 / 3.9 * np.array([9, 10]) ** 3.9) + 0.06
    assert left.item() == pytest.approx(20 * at_10 / at_9)


def test_each_systems_own_note_has_a_kind_and_an_argument():
    cyclical = {"unemployment": 5.0, "repair_to_new_price": 1.2, "gasoline_price": 100.0}
    economy, tree = pd.DataFrame(cyclical, index=[1974, 1975]), {"node": [node("a", sales=0, scrappage=9)]}
    projections = [
        papers.ward_thompson().projection,
        papers.greenspan_cohen(CENSUS, TENTH, to=1975, total_stock=0).projection,
        papers.greenspan_cohen(CENSUS, TENTH, to=1975, total_stock=0, economy=economy).projection,
        papers.kulash(SIZES, TENTH, to=1975, market=market(), unit=1e6).projection,
        papers.faps(CENSUS, TENTH, tree=tree).expected,
    ]
    assert [(core(each).notes[0].kind, core(each).notes[0].option) for each in projections] == [
        ("stock-trend", "total_stock"),
        ("no-economy", "economy"),
        ("other-unit", "coefficients"),
        ("coefficient-assumed", "coefficients"),
        ("tail-cut", "coefficients"),
    ]
