"""`disaggregate`: the linear methods, from pandas to a result."""

from typing import Any

from jaxrs.data.calendars import Periods
from jaxrs.disaggregation.arma import require_order
from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.linear import methods
from jaxrs.disaggregation.linear.bands import require_noise
from jaxrs.disaggregation.linear.fit import LinearDisaggregation, solved
from jaxrs.errors import require_choice, warn_of_no_effect

_DENTON = ("differences", "proportional", "nonnegative")
_OPTIONS = {
    "chow-lin": ("constant", "rho", "criterion"),
    "fernandez": ("constant",),
    "litterman": ("constant", "rho", "criterion"),
    "santos-silva-cardoso": ("constant", "rho"),
    "wei-stram": ("order",),
    "monch-uhlig": ("constant", "rho"),
    "denton": _DENTON,
    "denton-cholette": _DENTON,
    "auto": (),
}
_FOR_EVERY_METHOD = ("log", "bands", "noise")


def disaggregate(
    low: Any,
    indicators: Any = None,
    method: str = "chow-lin",
    to: Any = "M",
    conversion: str = "sum",
    *,
    exclude: Periods = None,
    constant: bool = True,
    rho: float | None = None,
    criterion: str = "likelihood",
    order: tuple[int, int] = (1, 0),
    differences: int = 1,
    proportional: bool = True,
    log: bool = False,
    nonnegative: bool = False,
    bands: str | None = None,
    noise: float | str | None = None,
    year_end: str | int | None = None,
) -> LinearDisaggregation:
    """Estimate a series at a higher frequency, so that it meets the totals.

    Args:
        low: totals for weeks, months, quarters, half-years, years or several years. Some may be
            missing.
        indicators: related series at the higher frequency. Where they start earlier or end later,
            so does the result.
        method: "chow-lin", "fernandez", "litterman", "santos-silva-cardoso", "wei-stram",
            "monch-uhlig", "denton" or "denton-cholette"; or "auto", which combines methods by how
            well they rebuild the totals from coarser ones.
        to: "Y", "H" for half-years, "Q", "M", "W" (or a week such as "W-FRI"), "B" for business
            days, or "D"; for totals without dates, how many periods make one.
        conversion: whether a total is its periods' "sum", "average", "first" or "last".
        exclude: totals to leave out of the estimates, such as "2020". The series still meets them.
        constant: whether the regression has one.
        rho: the autoregressive coefficient, if it is not to be estimated.
        criterion: rho maximises the "likelihood", or minimises the weighted squares: "rss" under
            the errors' covariance, "scaled-rss" under their correlation.
        order: for Wei and Stram, the (p, q) of the ARIMA(p, 1, q).
        differences: for Denton, which difference of the gap to the indicator is kept small: 0 to 2.
        proportional: for Denton, whether that gap is a ratio.
        log: whether the model is for the logarithms of the series and of its positive indicators.
            The data and the result stay in levels, and the result is positive.
        nonnegative: for Denton, whether the result must not fall below zero.
        bands: "plain" for the model's own, at its estimated autoregression; or "full", which allow
            for that estimate's uncertainty and for `noise`. By default they are "full" only with
            "auto" or with `noise`.
        noise: how large the movements within a total's period are. "totals" (the default for full
            bands) and "indicators" measure that from those. A number is the standard deviation of
            noise to add, in the series' units; with `log`, as a share, such as 0.002.
        year_end: the month in which a fiscal year ends, such as "JUN", where the dates of `low` do
            not show it.

    Returns:
        The result, whose `series` meets the totals.

    Example:
        >>> import pandas as pd
        >>> import jaxrs
        >>> years = pd.Series([400.0, 420.0, 460.0], pd.period_range("2021", periods=3, freq="Y"))
        >>> quarters = jaxrs.disaggregate(years, method="denton-cholette", to="Q").series
        >>> quarters.resample("Y").sum().round(6).tolist()
        [400.0, 420.0, 460.0]
    """
    require_choice("method", method, tuple(_OPTIONS))
    require_choice("criterion", criterion, ("likelihood", "rss", "scaled-rss"))
    require_choice("differences", differences, (0, 1, 2))
    needs_full = method == "auto" or noise is not None
    require_choice("bands", bands, (None, "plain", "full"))
    if bands == "plain" and needs_full:
        raise ValueError('With method="auto" or with noise, the bands are "full". Drop bands=.')
    if rho is not None and not -1 < rho < 1:
        raise ValueError(f"rho must lie between -1 and 1, not {rho}.")
    options = methods.Options(
        bool(constant),
        rho if rho is None else float(rho),
        criterion,
        require_order(order),
        int(differences),
        bool(proportional),
        bool(log),
        bool(nonnegative),
        "full" if needs_full else bands or "plain",
        require_noise(noise),
    )
    taken = (*_OPTIONS[method], *_FOR_EVERY_METHOD)
    for name, value, default in zip(options._fields, options, methods.DEFAULTS, strict=True):
        if value != default and name not in taken:
            raise ValueError(f"The method {method!r} has no {name}; it takes {', '.join(taken)}.")
    if log and not proportional:
        raise ValueError("In logs, Denton's gap is a ratio. Drop log or proportional=False.")
    if log and nonnegative:
        warn_of_no_effect("nonnegative=True (--nonnegative)", "in logs the series is positive")
    if exclude is not None and method.startswith("denton"):
        raise ValueError("Denton's methods estimate nothing, so there is nothing to exclude from.")
    if rho is not None and criterion != "likelihood":
        warn_of_no_effect(f"criterion={criterion!r}", "rho is given, so it is not estimated")
    if not proportional and indicators is None:
        reason = "without an indicator, a gap and a ratio give the same series"
        warn_of_no_effect("proportional=False (--additive)", reason)
    sample = Sample.prepare(low, indicators, to, conversion, exclude, year_end)
    require_noise(noise, sample)
    return solved(method, sample, options)
