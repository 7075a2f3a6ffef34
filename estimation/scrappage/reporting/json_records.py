"""Results as strict JSON. A kind of result always has the same keys; what is missing or infinite is null."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from scrappage.comparison import reported as results
from scrappage.comparison.by_class import ClassComparisons
from scrappage.comparison.comparison import Comparison
from scrappage.comparison.groups import GroupFits
from scrappage.curves.curve import Curve
from scrappage.curves.lookup import curves_for
from scrappage.fitting.fit import Fit
from scrappage.reporting.content.changes import changes


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.reset_index(drop=value.index.names == [None]).to_dict("records")
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)) else value


def as_json(record: Any) -> str:
    return json.dumps(_plain(record), indent=2, allow_nan=False)


def _fit(fit: Fit, overlay: Mapping[str, Curve]) -> dict[str, Any]:
    usable = fit.reliable
    return {
        "model": fit.model,
        "reliable": usable,
        "converged": fit.converged,
        "likelihood": fit.likelihood,
        "loglik": fit.loglik,
        "cells": fit.n_cells,
        "ages_fitted": results.ages_fitted(fit),
        "interval_method": fit.interval_method,
        "parameters": fit.parameter_table() if usable else None,
        "lifetimes": fit.lifetimes.to_dict("index") if usable else None,
        "schedule": results.schedule(fit) if usable else None,
        "effects": fit.effects if usable else None,
        "changes": changes(fit, overlay).iloc[1:] if usable and overlay else None,
        "cautions": results.cautions(fit),
        "notes": fit.notes,
    }


def _comparison(result: Comparison, overlay: Mapping[str, Curve], in_full: bool = True) -> dict[str, Any]:
    best, backtest, average = result.best, None, None
    if in_full:
        scores = result.backtest()
        backtest = {"forecasts": scores.table, "extrapolation": scores.extrapolation, "notes": scores.notes}
    if best.reliable:
        average = {
            "weights": result.average.parameters,
            "lifetimes": result.average.lifetimes().to_dict("index"),
        }
    return {
        "recommendation": asdict(result.recommendation) | {"cautions": results.cautions(best)},
        "best": _fit(best, overlay),
        "ranking": results.ranking(result),
        "tests": result.tests if in_full else None,
        "backtest": backtest,
        "average": average,
        "failures": result.failures,
        "notes": result.notes,
    }


def record_of(
    result: Fit | Comparison | ClassComparisons | GroupFits, overlay: Mapping[str, Curve]
) -> dict[str, Any]:
    if isinstance(result, Fit):
        return {"kind": "fit"} | _fit(result, overlay)
    if isinstance(result, Comparison):
        return {"kind": "comparison"} | _comparison(result, overlay)
    if isinstance(result, GroupFits):
        return {"kind": "groups", "groups": result.table, "failures": result.failures}
    in_full = len(result) <= results.MOST_IN_FULL
    each = {label: _comparison(one, curves_for(label, overlay), in_full) for label, one in result.items()}
    return {"kind": "classes", "classes": result.table, "comparisons": each, "failures": result.failures}
