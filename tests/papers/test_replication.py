import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import scrappage as sc
from scrappage.papers.checks import Check


@pytest.fixture(scope="module")
def table():
    return sc.papers.replicate()


def test_replication_fails_only_where_the_docs_say_it_does(table):
    assert list(table) == ["paper", "item", "printed", "ours", "difference", "tolerance", "verdict"]
    known = (
        "mid-size cars|full-size cars|printout exchanges|Equation 1,|elasticity|from Table 2 at"
        "|from Table 1 as printed|Table 3, stock|a misprint"
    )
    assert (table["item"].str.contains(known) == (table["verdict"] == "not reproduced")).all()
    for item, rows, tolerance in (
        ("Table 4, other cells.*worst of 135", 1, 0.2),
        ("Table 8", 2, 0.3),
        ("recovered from it|scrappage rate, per cent", 6, 0.02),
        ("Household", 2, 0.4),
        ("Table 5", 3, 0.005),
    ):
        errors = table[table["item"].str.contains(item)]["difference"].abs()
        assert len(errors) == rows and errors.max() <= tolerance, item


def test_circular_checks_are_consistent_and_never_reproduced(table):
    from_table_3 = (table["paper"] == "mitchell") & ~table["item"].str.contains("from Table 2")
    circular = from_table_3 | table["item"].str.contains("standard errors refitted")
    assert table["verdict"][circular].tolist() == ["consistent"] * 13
    assert table["verdict"][~circular].value_counts().to_dict() == {"reproduced": 20, "not reproduced": 13}


@pytest.mark.parametrize("ours", [1.2, float("nan")])
def test_a_circular_check_can_fail(ours):
    assert Check("item", 1.0, ours, 0.1, circular=True).verdict == "not consistent"


def test_the_report_counts_consistency_checks_apart(table, tmp_path):
    text = sc.save_report(table, tmp_path / "papers.md").read_text("utf-8")
    assert "reproduced in 20 of 33 checks. Counted apart, 13 of 13 consistency checks agree." in text
    mitchell = text.split("## Mitchell")[1].split("## Ward")[0]
    assert "Reproduced in 0 of 3 checks" in mitchell and "Consistency checks: 12 of 12 agree" in mitchell
    assert text.count("Consistency checks:") == 2


def test_the_tables_keep_every_check(table, tmp_path):
    (path,) = sc.save_tables(table, tmp_path / "papers.csv")
    assert len(path.read_text("utf-8").splitlines()) == 1 + 46


def test_no_module_hides_a_public_function():
    modules = {path.stem for path in Path(inspect.getfile(sc.papers)).parent.glob("*.py")}
    assert "mitchell" in modules and not modules & set(sc.papers.__all__)


def test_importing_the_papers_does_not_load_statsmodels():
    code = "import sys, scrappage.papers; assert 'statsmodels' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
