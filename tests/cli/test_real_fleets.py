"""Events, imports and projections on the publishers' files, as a user would type them."""

import pytest


def test_the_british_scheme_scrapped_fewer_extra_cars_than_were_claimed(record, shared_data):
    """There were about 400,000 claims, of all fuels."""
    found = record("fit --model weibull --event scheme=2009:10", shared_data / "uk" / "petrol-cars.csv")
    (event,) = found["events"]
    assert event["extra_lower"] > 0 and event["within_five_years"] < event["extra"] < 400_000
    assert "drift-pooled" in [each["kind"] for each in found["caution_kinds"]]


@pytest.mark.parametrize("fuel", ["petrol", "diesel", "lpg", "electric-and-hybrid"])
def test_dutch_cars_lead_with_what_is_fixed_and_can_be_projected(run, record, shared_data, fuel):
    path = shared_data / "more-fleets" / f"netherlands-cars-{fuel}.csv"
    text = " ".join(run("compare --models penalised-hazard", path).stdout.split())
    assert "half stay another" in text[:300] and "entries cannot be told from exits" in text
    if fuel == "petrol":  # It has no lifetime.
        totals = record("project", path)["totals"]
        assert totals[-1]["year"] == 2034 and totals[1]["net_inflow"] > 0


@pytest.mark.parametrize(("name", "year"), [("30_bands_with_a_scheme", 2021), ("31_bands_rebased", 2017)])
def test_one_off_years_in_bands(record, shared_data, name, year):
    best = record("compare", shared_data.parent / "misreads" / f"{name}.csv")["best"]
    assert best["one_off_years"] == [year] and best["events"][0]["extra_lower"] > 0
    assert best["lifetimes"]["median"]["estimate"] == pytest.approx(15, abs=0.4)


def test_old_imports_get_no_confident_lifetime(record, shared_data):
    best = record("compare --models weibull,penalised-hazard", shared_data.parent / "misreads" / "32*.csv")[
        "best"
    ]
    assert not best["reliable"] and [each["kind"] for each in best["caution_kinds"]] == ["imports"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--event scheme", "NAME=YEARS"),
        ("--event scheme=1975-1970", "takes years"),
        ("--covariate-prior 0,1", "--covariates FILE"),
    ],
)
def test_bad_flags(run, flags, message):
    assert message in run(f"compare polk-1977 {flags}", status=2).stderr


def test_a_fleet_from_sales_needs_a_last_year(run):
    assert "--to YEAR" in run("project --sales sales.csv --curve nhtsa-2006/cars", status=2).stderr
