"""The Wharton model's sales, scrappage and share equations, as Golomb and Bunch print them.

In each, `x` holds the year's variables and `k` the coefficients.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import expit, logit

from scrappage._types import Array

Numbers = Mapping[str, float]


def sales(surviving: float, x: Numbers, k: Numbers) -> float:
    """Equation 3. `surviving` is last year's stock less this year's scrappage."""
    return surviving * np.exp(
        k["sales_constant"]
        + k["sales_desired_stock"] * np.log(x["desired_stock"] / surviving)
        + k["sales_income"] * np.log(x["income_ratio"])
        + k["sales_price"] * np.log(x["price_ratio"])
        + k["sales_strike"] * x["strike"]
    )


def scrappage(available: float, mean_age: float, x: Numbers, k: Numbers) -> float:
    """Equation 4, apart from cars that reach the age limit. `available` is last year's stock plus sales."""
    return available * np.exp(
        k["scrappage_constant"]
        + k["scrappage_desired_stock"] * np.log(x["desired_stock"] / available)
        + k["scrappage_mean_age"] * np.log(mean_age)
        + k["scrappage_used_price"] * np.log(x["used_to_scrap_price"])
        + k["scrappage_unemployment"] * np.log(x["unemployment"])
        + sum(k[f"scrappage_travel{lag}"] * np.log(x[f"travel_ratio{lag}"]) for lag in ("", "_lag1", "_lag2"))
    )


def shares(desired: Array, actual: Array, k: Numbers) -> Array:
    """Equation 5 for every class, scaled to sum to one. `actual` are shares of the stock after scrappage."""
    wanted, held = (logit(np.clip(share, 1e-9, 1 - 1e-9)) for share in (desired, actual))
    new = expit(wanted + k["share_constant"] + k["share_gap"] * (held - wanted))
    return new / new.sum()


def solve(
    sales_given: Callable[[float], float], scrappage_given: Callable[[float], float], stock: float
) -> tuple[float, float] | None:
    """Sales and scrappage that each give the other; None if there are none.

    Each rises with the other, so iterating from no scrappage climbs to the lowest solution, the stable one.
    """
    scrapped = 0.0
    with np.errstate(all="ignore"):
        for _ in range(2000):  # A solution that takes longer is on the edge of not existing.
            sold = sales_given(scrapped)
            scrapped, before = scrappage_given(sold), scrapped
            if not (scrapped < stock and np.isfinite(sold)):
                return None
            if abs(scrapped - before) <= 1e-12 * stock:
                return sold, scrapped
    return None
