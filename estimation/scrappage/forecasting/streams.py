"""Which classes share their random draws, and how far they share their years.

Each class's fleet-wide shocks load on one common factor. The loadings come from the errors of each outlook's
own past forecasts, so they work for curves that were fitted and saved apart.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from scrappage._face import core
from scrappage._types import Array
from scrappage.curves.average import AverageShape
from scrappage.curves.curve import Curve
from scrappage.curves.outlook import Stream
from scrappage.curves.shape import Shape

# Between two classes of one country, as benchmarks/drift.py measures it; and the years of data that is worth.
USUAL_CORRELATION, _PRIOR_YEARS = 0.25, 3.0


def _source(shape: Shape) -> Hashable:
    """Return what is the same for curves that share all their errors, be they one object or copies."""
    outlook, members = shape.outlook, shape.members if isinstance(shape, AverageShape) else ()
    own = (outlook.year, outlook.state.tobytes()) if outlook and outlook.net else None
    parameters = tuple(sorted(shape.parameters.items())) or str(shape.provenance.get("source"))
    return shape.family, parameters, own, *map(_source, members)


def factor_loadings(residuals: Sequence[Array]) -> Array:
    """Return each class's loading, from its rows of a year and that year's standardised error.

    A class's mean correlation with the others is its loading times their mean loading.
    """
    errors = pd.DataFrame({i: pd.Series(own[:, 1], own[:, 0]) for i, own in enumerate(residuals)})
    seen, errors = errors.notna().to_numpy(float), errors.fillna(0).to_numpy()
    others = seen.sum(axis=1, keepdims=True) - seen

    def with_others(own: Array, theirs: Array) -> Array:
        """Each class's sum over the years, of its own figure times the mean of the others'."""
        return (own * (theirs.sum(axis=1, keepdims=True) - theirs) / others.clip(1)).sum(axis=0)

    errors = errors / np.sqrt(np.square(errors).sum(axis=0) / seen.sum(axis=0).clip(1)).clip(1e-9)
    spread = np.sqrt(with_others(errors**2, seen) * with_others(seen, errors**2))
    found, years = with_others(errors, errors) / spread.clip(1e-9), with_others(seen, seen)
    correlation = ((years * found + _PRIOR_YEARS * USUAL_CORRELATION) / (years + _PRIOR_YEARS)).clip(0)
    return (correlation / np.sqrt(correlation.mean()).clip(1e-9)).clip(max=1)


def streams_for(curves: Sequence[Curve]) -> list[Stream]:
    """Return one for each curve, for draws that are to be added up."""
    sources, first = [_source(core(each)) for each in curves], dict[Hashable, int]()
    seeds = [first.setdefault(source, position) for position, source in enumerate(sources)]
    outlooks = {seed: core(curves[seed]).outlook for seed in first.values()}
    histories = {seed: each.net.residuals for seed, each in outlooks.items() if each and each.net}
    loadings = factor_loadings(list(histories.values())).tolist() if len(histories) > 1 else []
    shared = dict(zip(histories, loadings, strict=False))
    return [Stream(seed, shared.get(seed, 0.0)) for seed in seeds]
