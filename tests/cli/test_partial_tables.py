"""Invented files that fail as real ones did. Each follows a Weibull whose median life is 15.0."""

from pathlib import Path

import pytest

FILES = Path(__file__).parent / "files"


def fitted(record, number, *flags):
    return record("fit --model weibull", next(FILES.glob(f"{number}_*")), *flags)


@pytest.mark.parametrize("flags", [(), ("--max-age", 15)])
def test_an_open_last_age(record, flags):
    result = fitted(record, "08", *flags)
    assert result["lifetimes"]["median"]["estimate"] == pytest.approx(15, abs=0.05)
    assert "looks open" in result["data"]["notes"][0]


def test_censuses_five_months_apart(record):
    result = fitted(record, "29")
    assert result["median_since_sale"] == pytest.approx(15, abs=0.05)
    assert result["lifetimes"]["median"]["lower"] < 14


def test_a_lasting_break(record):
    (finding,) = record("inspect", FILES / "30_lasting_break.csv")["findings"]
    assert (finding["kind"], finding["option"]) == ("break", "--break") and "--break 2016" in finding[
        "message"
    ]
    result = fitted(record, "30", "--break", 2016)
    assert result["lifetimes"]["median"]["estimate"] == pytest.approx(15, abs=0.05)


def test_a_young_fleet_is_saved_only_with_a_reference(run, record):
    young = "compare polk-1977 --models weibull --max-age 5 --save-curve young.json"
    assert "--reference" in run(young, status=2).stdout and not Path("young.json").exists()
    run("fit polk-1977 --model logistic-hazard --dates 07-01 --save-curve whole.json")
    best = record(f"{young} --reference whole.json")["best"]
    assert best["borrowed"]["ratio_lower"] < 1 < best["borrowed"]["ratio_upper"]
    assert "is borrowed" in run("export young.json").stderr
    assert "one of the inputs" in run(f"{young} --reference young.json", status=2).stderr
