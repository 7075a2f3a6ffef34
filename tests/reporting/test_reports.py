import json
import re
from html import escape
from pathlib import Path

import matplotlib
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import scrappage as sc
from scrappage.curves.lookup import slugs
from scrappage.reporting.content.documents import document_of
from scrappage.reporting.content.elements import Listing
from scrappage.reporting.json_records import as_json, record_of
from scrappage.reporting.writers import markup
from scrappage.reporting.writers.terminal import as_text


def prose(result, **options):
    return " ".join(as_text(document_of(result, **options).blocks).split())


def trending(model_year):
    """Lifetimes grow by 10% a decade."""
    return sc.Curve("weibull", a=0.001 / 1.1 ** (0.3 * (model_year - 2000)), b=3.0)


def test_the_report_opens_with_the_answer(polk):
    median = polk.best.lifetimes.loc["median"]
    headline = (
        f"The recommended curve is {polk.best.model}. Median life is {median.estimate:.1f} years "
        f"(95% interval {median.lower:.1f} to {median.upper:.1f})."
    )
    assert prose(polk).startswith(f"The answer {headline}")
    assert headline in " ".join(polk.summary().split())
    assert headline in polk._repr_html_()
    assert polk.best.cautions
    assert all(caution in prose(polk) for caution in polk.best.cautions)


def test_the_answer_names_the_families_that_fit_about_as_well():
    result = sc.compare(sc.read_table("polk-1977"), ["logistic-hazard", "flog", "exponential"])
    assert "These fit about as well: flog. They and logistic-hazard " in " ".join(result.summary().split())


def test_the_report_holds_the_evidence(polk):
    titles = [section.title for section in document_of(polk).blocks]
    assert titles[:5] == ["The answer", "How it has moved", "Why this curve", "The curve", "Residuals"]
    assert {"Tests", "Backtests", "The data"} <= set(titles)
    assert f"average ratios by age ({polk.backtest().table.loc['average ratios', 'mean']:.1f}%)" in prose(
        polk
    )


def test_an_overlay_says_what_changed():
    old = sc.Curve("exponential", c=0.0693147)  # Its median life is 10.
    fit = sc.fit(sc.simulate(sc.Curve("exponential", c=0.0693147 / 1.2)), "exponential")
    assert "Against last year, median life is 2.0 years longer (12.0 against 10.0), a gap beyond" in prose(
        fit, overlay={"last year": old}
    )


def test_an_effect_that_is_not_there_is_reported_as_such():
    table = sc.simulate(sc.Curve("weibull", a=0.001, b=3.0), years=range(2010, 2018), shock=0.1)
    noise = pd.Series([1, 2, 2, 1, 1, 2, 2, 1], range(2010, 2018), name="noise")
    text = prose(sc.compare(table, ["weibull"], effects=sc.Covariates(noise)))
    assert "No clear effect of noise" in text
    assert "Forecasting later censuses, the effects do not improve the backtest" in text


def test_an_effect_that_is_there_improves_the_backtest():
    text = prose(
        sc.compare(sc.simulate(trending, years=range(2010, 2018)), ["weibull"], effects=sc.Vintage())
    )
    assert "Forecasting later censuses, the effects improve the backtest" in text


def test_a_vintage_trend_is_put_in_words():
    table = sc.simulate(trending)
    found = "A clear vintage trend: over ten model years, lifetime changes by +10.0%"
    assert found in prose(sc.fit(table, "weibull", effects=sc.Vintage()))


def test_the_headline_names_the_model_year_that_it_is_for():
    fit = sc.fit(sc.read_table("polk-1977"), "weibull", effects=sc.Vintage())
    assert f"for model year 1975 is {fit.curve.given(model_year=1975).median_life:.1f} years" in prose(fit)


def test_an_extrapolated_median_is_called_so_in_the_headline():
    fit = sc.fit(sc.read_table("polk-1977"), "weibull", max_age=7)
    assert "an extrapolation: the data end at age 7." in " ".join(fit.summary().split("\n\n")[0].split())


def test_the_answer_warns_only_of_fitted_faults_that_move_it():
    assert "look exchanged" not in sc.compare(sc.read_table("polk-1977-as-printed"), ["weibull"]).summary()
    cells = sc.read_table("polk-1977").to_frame()
    cells.loc[(cells["model_year"] == 1968) & (cells["year"] == 1977), "count"] /= 3
    table = sc.read_table(cells)
    assert "Model year 1968 in 1977 reads" in " ".join(
        sc.compare(table, ["weibull"], period="all").summary().split()
    )
    for left_out in ({"max_age": 8, "period": "all"}, {"period": (1965, 1976)}):
        assert "Model year 1968" not in sc.compare(table, ["weibull"], **left_out).summary()


@pytest.mark.parametrize("alone", [False, True])
def test_no_lifetime_is_given_where_none_is_supported(imports, tmp_path, alone):
    result = imports.best if alone else imports
    for text in (prose(result), result.summary(), result._repr_html_()):
        assert "no lifetime is given" in text
        assert "edian life" not in text
    record = json.loads(as_json(record_of(imports, {})))
    assert record["best"]["lifetimes"] is record["best"]["schedule"] is record["average"] is None
    assert {row["median"] for row in record["ranking"]} == {None}
    names = {path.stem for path in sc.save_tables(result, tmp_path / "tables")}
    assert not names & {"lifetimes", "schedule", "parameters", "all-parameters"}
    if not alone:
        assert pd.read_csv(tmp_path / "tables" / "ranking.csv")["median"].isna().tolist() == [True, True]


def test_the_same_input_gives_the_same_bytes(tmp_path):
    def write(folder):
        folder.mkdir()
        table = sc.read_table("polk-1977")
        sc.save_report(table, folder / "audit.html")
        sc.save_tables(sc.fit(table, "weibull"), folder / "fit.xlsx")
        for format in ("png", "svg", "pdf"):
            sc.save_figures(table, folder, format)
        return {path.name: path.read_bytes() for path in folder.iterdir()}

    first = write(tmp_path / "first")
    with matplotlib.rc_context({"font.size": 20, "axes.facecolor": "red"}):
        assert write(tmp_path / "second") == first
    assert first["audit.png"].startswith(b"\x89PNG")
    assert first["audit.pdf"].startswith(b"%PDF")


def test_markdown_links_to_the_figures_beside_it(tmp_path):
    report = sc.save_report(sc.read_table("polk-1977"), tmp_path / "my audit.md")
    assert re.findall(r"!\[.*\]\((.*)\)", report.read_text()) == ["my%20audit-figures/audit.svg"]
    assert (tmp_path / "my audit-figures" / "audit.svg").is_file()


def test_tables_keep_the_numbers(polk, tmp_path):
    sc.save_tables(polk, tmp_path / "all.xlsx")
    sc.save_tables(polk, tmp_path / "main.csv")
    sheets = pd.read_excel(tmp_path / "all.xlsx", sheet_name=None, engine="openpyxl")
    for ranking in (sheets["ranking"], pd.read_csv(tmp_path / "main.csv")):
        assert ranking["model"].tolist() == polk.table.index.tolist()
        for column in ("median", "mean", "loglik"):
            assert ranking[column].astype(float).tolist() == pytest.approx(polk.table[column].tolist())
    assert sheets["schedule"]["extrapolated"].tolist() == [not 2 <= age <= 15 for age in range(41)]
    assert sheets["answer"]["text"][0].startswith("The recommended curve")


def test_awkward_names_stay_text_in_every_table(awkward_classes, awkward_names, tmp_path):
    for name in ("t.xlsx", "t.csv", "t.md", "t.tex"):
        sc.save_tables(awkward_classes, tmp_path / name)
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert set(awkward_names) <= {cell.value for cell in book["classes"]["A"]}
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert "'=1+1" in pd.read_csv(tmp_path / "t.csv")["class"].tolist()
    rendered = MarkdownIt("commonmark").enable("table").render((tmp_path / "t.md").read_text())
    assert all(f">{escape(name)}</td>" in rendered for name in awkward_names)
    latex = (tmp_path / "t.tex").read_text()
    assert r"50\% \& \$x\_1\$ & " in latex
    assert r"\textless{}script\textgreater{} & " in latex
    assert all(name in awkward_classes.summary() for name in awkward_names)


@given(st.text("ab1 _*`[]()<>&|\\#$~!-+=.;:", min_size=1, max_size=12).map(str.strip).filter(bool))
def test_any_text_survives_markdown(text):
    table = markup.markdown_table(Listing("t", pd.DataFrame({"name": [text]}), ""))
    assert f">{escape(text)}</td>" in MarkdownIt("commonmark").enable("table").render(table)


@given(
    st.lists(st.text(max_size=60), max_size=6, unique=True).map(lambda names: [*names, "A b", "a/B", ".."])
)
def test_class_names_cannot_steer_a_path(names):
    found = slugs(names)
    assert len(set(found.values())) == len(found)
    assert all(re.fullmatch("[a-z0-9][a-z0-9-]{0,60}", slug) for slug in found.values())


def test_control_characters_do_not_reach_the_terminal():
    assert "\x1b" not in as_text([Listing("t", pd.DataFrame({"class": ["\x1b[2Jcars"]}), "")])


def test_a_skipped_class_is_named(awkward_classes):
    assert "- one census: " in awkward_classes.summary()
    assert "9 of the 10 classes" in awkward_classes.summary()


def test_a_summary_of_many_groups_stays_short_and_its_table_whole(many_groups, tmp_path):
    text = as_text(document_of(many_groups).blocks)
    assert len(text.splitlines()) < 110
    assert "150 of the 151 groups" in text
    assert "too small" in text
    assert many_groups.report(tmp_path / "groups.html").stat().st_size < 100_000
    assert len(pd.read_csv(sc.save_tables(many_groups, tmp_path / "groups.csv")[0])) == 150


@pytest.mark.parametrize(
    ("save", "message"),
    [
        (lambda r, folder: r.report(folder / "r.docx"), "ends in one of .html"),
        (lambda r, folder: r.report(folder / "absent" / "r.html"), "no folder"),
        (lambda r, folder: r.report(folder / "r.html", overlay="mitchell/lvc"), "mitchell/lcv"),
        (lambda r, folder: sc.save_figures(r, folder, "gif"), "png, svg, pdf"),
        (lambda r, folder: sc.save_report(r.table, folder / "r.html"), "Cannot report on DataFrame"),
    ],
)
def test_a_bad_request_writes_nothing(polk, tmp_path, save, message):
    with pytest.raises(sc.ScrappageError, match=message):
        save(polk, tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_projects_reports_have_their_figures():
    folder = Path(__file__).parents[2] / "reports"
    linked = {
        folder / link
        for page in folder.glob("*.md")
        for link in re.findall(r"!\[.*\]\((.*)\)", page.read_text("utf-8"))
    }
    assert linked
    assert linked == set(folder.glob("*/*.svg"))


def test_a_loss_to_the_last_three_years_ratios_is_said_plainly():
    """A pooled exponential is far from Polk's shape, and with its outlook it starts from the latest rates."""
    pooled, current = (
        sc.compare(sc.read_table("polk-1977"), ["exponential"], period=p) for p in ("all", "current")
    )
    assert "That is worse than the mean ratios of the last three years" in prose(pooled)
    assert "that spreadsheet method made better forecasts than ours" in prose(pooled)
    assert (
        current.backtest().table.loc["recommended", "mean"]
        < pooled.backtest().table.loc["recommended", "mean"] / 2
    )
