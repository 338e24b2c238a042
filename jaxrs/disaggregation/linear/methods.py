"""Each linear method as regressors and an error process."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polymul, polypow
from scipy import linalg

from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.linear.kalman import Errors
from jaxrs.errors import DataError


class Options(NamedTuple):
    constant: bool
    rho: float | None
    criterion: str
    order: tuple[int, int]
    differences: int
    proportional: bool
    log: bool = False
    nonnegative: bool = False
    bands: str = "plain"
    noise: float | str | None = None


DEFAULTS = Options(True, None, "likelihood", (1, 0), 1, True)


class Regression(NamedTuple):
    """series = offset + regressors @ coefficients + multiplier * errors."""

    regressors: pd.DataFrame
    errors: Errors
    parameters: dict[str, float]
    offset: np.ndarray | float = 0.0
    multiplier: np.ndarray | float = 1.0


class Method(NamedTuple):
    roots: int
    """How many numbers in (-1, 1) are searched for."""
    regression: Callable[[np.ndarray], Regression]


def _errors(ar: np.ndarray, ma: np.ndarray, unit_roots: int = 0, settled: bool = True) -> Errors:
    """From lag polynomials. Before the sample the ARMA part is stationary if `settled`, else zero,
    and any level is zero. Small processes share one size, and so one compilation."""
    whole = polymul(ar, polypow([1, -1], unit_roots))
    size = max(2, len(ar) - 1 + unit_roots, len(ma))

    def padded(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, np.zeros(size - len(values))])

    def dynamics(polynomial: np.ndarray) -> np.ndarray:
        return np.column_stack([padded(-polynomial[1:]), np.eye(size, size - 1)])

    def forecasts(polynomial: np.ndarray) -> np.ndarray:
        powers = [np.linalg.matrix_power(dynamics(polynomial), n + 1) for n in range(size)]
        return np.array(powers)[:, 0]

    covariance = np.zeros((size, size))
    if settled:
        covariance = linalg.solve_discrete_lyapunov(dynamics(ar), np.outer(padded(ma), padded(ma)))
    if settled and unit_roots:
        # The state of the level that implies the same forecasts as the state of its changes.
        convert = np.linalg.lstsq(forecasts(whole), forecasts(ar).cumsum(0))[0]
        covariance = convert @ covariance @ convert.T
    return Errors(padded(-whole[1:]), padded(ma), covariance)


RANDOM_WALK = _errors(np.ones(1), np.ones(1), 1, settled=False)


def _polynomial(partials: np.ndarray) -> np.ndarray:
    """The stationary lag polynomial with these partial autocorrelations."""
    polynomial = np.ones(1)
    for partial in partials:
        polynomial = np.append(polynomial, 0) - partial * np.append(0, polynomial[::-1])
    return polynomial


def method_of(name: str, sample: Sample, options: Options) -> Method:
    """With `options.log`, a method for the series' logarithm."""
    logged = sample.positive_indicators if options.log else ()
    x = pd.DataFrame(sample.logged_indicators(logged), columns=sample.indicators.columns.map(str))
    time, one = np.arange(1.0, len(x) + 1), np.ones(1)
    if name.startswith("denton"):
        return _denton(sample, x, options, cholette=name != "denton")
    if taken := [name for name in x if name in ("constant", "drift", "start", "rho", "phi")]:
        raise DataError(f"The name {taken[0]!r} is that of a parameter. Rename the indicator.")
    if options.constant:
        x.insert(0, "constant", 1.0)
    # A search asks for hundreds of regressions, and pandas is slow to add a column.
    values, with_drift = x.to_numpy(dtype=float), x.assign(drift=time)
    with_start = x.assign(start=time).columns

    def lagged(phi: float) -> pd.DataFrame:
        """The regressors as a lagged dependent variable passes them on, and its unknown start."""
        from scipy import signal  # slow to import, and only two methods need it

        # Anchored anywhere else, the start's effect would explode in a backcast.
        first = np.searchsorted(sample.shares.block, sample.blocks.get_loc(sample.totals.index[0]))
        settled = phi / (1 - phi) * values[:1]
        passed = signal.lfilter([1], [1, -phi], values, axis=0, zi=settled)[0] if x.size else values
        if not phi:
            return pd.DataFrame(passed, columns=x.columns)
        start = phi ** np.abs(time - 1 - first)
        return pd.DataFrame(np.column_stack([passed, start]), columns=with_start)

    def wei_stram(roots: np.ndarray) -> Regression:
        ar, ma = map(_polynomial, np.split(roots, [options.order[0]]))
        named = {f"ar.L{n}": -v for n, v in enumerate(ar) if n} | {
            f"ma.L{n}": v for n, v in enumerate(ma) if n
        }
        return Regression(with_drift, _errors(ar, ma, 1), named)

    def with_rho(regression: Callable[[float], tuple[pd.DataFrame, Errors]]) -> Method:
        def at(roots: np.ndarray) -> Regression:
            rho = roots[0] if options.rho is None else options.rho
            return Regression(*regression(rho), {"rho": rho})

        return Method(int(options.rho is None), at)

    def monch_uhlig(roots: np.ndarray) -> Regression:
        phi, rho = roots if options.rho is None else (roots[0], options.rho)
        errors = _errors(polymul([1, -phi], [1, -rho]), one)
        return Regression(lagged(phi), errors, {"phi": phi, "rho": rho})

    return {
        "chow-lin": with_rho(lambda rho: (x, _errors(np.array([1, -rho]), one))),
        "fernandez": Method(0, lambda _: Regression(x, RANDOM_WALK, {})),
        "litterman": with_rho(lambda rho: (x, _errors(np.array([1, -rho]), one, 1, False))),
        "santos-silva-cardoso": with_rho(
            lambda rho: (lagged(rho), _errors(np.array([1, -rho]), one))
        ),
        "wei-stram": Method(sum(options.order), wei_stram),
        "monch-uhlig": Method(1 + int(options.rho is None), monch_uhlig),
    }[name]


def _denton(sample: Sample, x: pd.DataFrame, options: Options, cholette: bool) -> Method:
    """The gap to the indicator is integrated noise from zero; or, for Cholette, from anywhere."""
    if x.shape[1] > 1:
        raise DataError(f"Denton's methods take one indicator, not {x.shape[1]}.")
    indicator = x.iloc[:, 0].to_numpy() if x.shape[1] else np.full(len(x), 1.0 - options.log)
    if options.log and not all(sample.positive_indicators):
        raise DataError(
            f"Indicator {x.columns[0]!r} is not always positive, so no ratio to it has a "
            "logarithm. Use proportional=False with nonnegative=True (--additive --nonnegative)."
        )
    proportional = options.proportional and not options.log  # a gap in logs is a ratio already
    if proportional and not ((indicator > 0).all() or (indicator < 0).all()):
        where = sample.index[
            np.sign(indicator[sample.shown]) != (np.sign(np.median(indicator)) or 1)
        ][0]
        raise DataError(
            f"Indicator {x.columns[0]!r} is zero or changes sign in {where}, so nothing can be "
            "proportional to it. Use proportional=False (--additive)."
        )
    multiplier = indicator / indicator.mean() if proportional else np.ones(len(x))
    time = np.linspace(-1, 1, len(x))
    trends = {f"trend{n}": multiplier * time**n for n in range(options.differences * cholette)}
    errors = _errors(np.ones(1), np.ones(1), options.differences, settled=False)
    regression = Regression(pd.DataFrame(trends, x.index), errors, {}, indicator, multiplier)
    return Method(0, lambda _: regression)
