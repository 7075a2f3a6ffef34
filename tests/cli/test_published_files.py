"""The command line on files as their publishers wrote them."""

import pandas as pd
import pytest


def test_two_commands_turn_the_abs_files_into_a_moves_age_distribution(run, shared_data):
    censuses = shared_data / "abs" / "tablebuilder" / "*.csv"
    assert (
        "each of the 4 classes"
        in run("compare --models weibull,logistic --save-curve abs.json", censuses).stdout
    )
    run("project --curve abs.json --to 2035 --format moves --source-type 52 -o moves.csv", censuses)
    moves = pd.read_csv("moves.csv")
    assert set(moves["yearID"]) == {2035}
    assert moves["ageFraction"].sum() == pytest.approx(1)


def test_polk_with_unemployment(run, shared_data):
    line = "compare polk-1977 --models weibull --covariate unemployed_percent --from-age 9 --covariates"
    assert "clear effect of unemployed_percent" in run(line, shared_data / "economy" / "aat1.csv").stdout


def test_abs_with_gdp_growth(run, shared_data):
    result = run(
        "fit --model logistic --covariate gdp=A2304402X --growth --form slope --covariates",
        shared_data / "economy" / "5206001_Key_Aggregates.xlsx",
        shared_data / "abs" / "tablebuilder" / "*.csv",
    )
    assert " ".join(result.stdout.split()).count("clear effect of gdp") == 4


def test_a_covariate_files_problem_names_its_own_flag(run, shared_data):
    workbook = shared_data / "economy" / "5206001_Key_Aggregates.xlsx"
    assert "--covariate-sheet" in run("fit polk-1977 --model weibull --covariates", workbook, status=2).stderr


def test_new_zealand_gets_no_confident_curve(run, shared_data):
    result = run("compare --sheet 2.11 --models weibull,logistic", shared_data / "new-zealand" / "*.xlsx")
    assert result.stdout.startswith("These data do not support any survival curve")


def test_europe_with_sales_and_census_years(run, shared_data):
    stock, sales, years = (shared_data / "europe" / f"{start}*.csv" for start in ("2_1_A", "1_2_A", "2_2_A"))
    run("compare --models weibull --age-origin 1 --tables eu.csv", stock, "--sales", sales, "--year", years)
    medians = pd.read_csv("eu.csv", index_col="class")["median"]
    assert len(medians) == 32
    assert 12 < medians["United Kingdom"] < 17
    assert pd.isna(medians["Poland"])
