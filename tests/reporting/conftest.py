import pandas as pd
import pytest

import scrappage as sc

FEW = ["exponential", "weibull", "logistic", "modified-weibull"]


def register(median, **options):
    """Simulated counts from a Weibull with shape 3."""
    curve = sc.Curve("weibull", a=3 * 0.693147 / median**3, b=3.0)
    options = {"model_years": range(1990, 2016), "years": range(2010, 2016), "shock": 0.05} | options
    return sc.simulate(curve, **options).to_frame()


@pytest.fixture(scope="session")
def polk():
    return sc.compare(sc.read_table("polk-1977"), FEW)


@pytest.fixture(scope="session")
def awkward_names():
    return ["<script>", "=1+1", "50% & $x_1$", "../../up|down", "_x"]


@pytest.fixture(scope="session")
def awkward(awkward_names):
    frames = [register(10 + i, seed=i).assign(make=name) for i, name in enumerate(awkward_names)]
    return sc.read_table(pd.concat(frames))


@pytest.fixture(scope="session")
def awkward_classes(awkward):
    """Nine classes or more are reported in brief, which is quick."""
    frame = awkward.to_frame()
    plain = [register(12, seed=i).assign(make=f"plain {i}") for i in range(4)]
    lone = register(12).query("year == 2015").assign(make="one census")
    return sc.compare(sc.read_table(pd.concat([frame, *plain, lone])), ["weibull"], likelihood="transition")


@pytest.fixture(scope="session")
def imports():
    """Cohorts that triple by age 10, so that no survival curve is supported."""
    frame = register(18)
    frame["count"] *= 1 + 2 * (frame["age"] / 10).clip(upper=1)
    return sc.compare(sc.read_table(frame), ["weibull", "logistic"])


@pytest.fixture(scope="session")
def many_groups():
    base = register(12)
    frames = [
        base.assign(make=f"make {i:03}", count=base["count"] * 0.999 ** (i * base["age"] / 10))
        for i in range(150)
    ]
    broken = base.head(1).assign(make="too small")
    return sc.fit_groups(sc.read_table(pd.concat([*frames, broken])), "weibull", workers=sc.Workers(1))
