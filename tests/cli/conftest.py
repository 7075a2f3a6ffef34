import json
import shlex

import pandas as pd
import pytest
from click.testing import CliRunner

import scrappage as sc
from scrappage.cli.commands import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command line in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def invoke(line, *more, status=0):
        result = CliRunner().invoke(app, [*shlex.split(line), *map(str, more)], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.fixture
def record(run):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return lambda line, *more: json.loads(run(line, *more, "--json").stdout, parse_constant=refuse)


@pytest.fixture
def write_classes(tmp_path):
    """Write classes.csv: simulated registers with the given median lives. None is swamped by imports."""

    def write(medians):
        frames = []
        for seed, (name, median) in enumerate(medians.items()):
            curve = sc.Curve("weibull", a=3 * 0.693147 / (median or 18) ** 3, b=3.0)
            frame = sc.simulate(
                curve, model_years=range(1995, 2020), years=range(2014, 2020), seed=seed
            ).to_frame()
            if median is None:
                frame["count"] = (frame["count"] * (1 + frame["age"].clip(upper=10) / 5)).round()
            frames.append(frame.assign(make=name))
        pd.concat(frames).to_csv(tmp_path / "classes.csv", index=False)

    return write
