"""`method="auto"`: the methods, weighted by how well they rebuild the totals from coarser ones."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.linear import estimation, methods
from jaxrs.disaggregation.linear.estimation import Solved
from jaxrs.errors import DataError

_METHODS = (
    "chow-lin",
    "fernandez",
    "litterman",
    "santos-silva-cardoso",
    "wei-stram",
    "denton-cholette",
)
# A method whose error is 9% larger gets half the weight. Picking only the best did worse.
_SHARPNESS = 8
# Methods with less than this share of the largest weight are not worth estimating.
_NEGLIGIBLE = 0.1
# Beyond one for each indicator: a trial's coarser totals must outnumber its parameters.
_FEWEST_GROUPS = 5


class Candidate(NamedTuple):
    method: str
    log: bool

    def __str__(self) -> str:
        return self.method + " in logs" * self.log


def solve(sample: Sample, options: methods.Options) -> Solved:
    """The estimates are the candidates' weights, beside their errors in the trials."""
    positive = not (sample.totals <= 0).any()
    if options.log:
        sample.require_positive_totals()
    scales = [True] if options.log else [False, True][: 1 + positive]
    candidates, trials = (
        [Candidate(name, log) for log in scales for name in _METHODS],
        _trials(sample),
    )
    errors = pd.Series({str(c): _error(c, trials, positive) for c in candidates}, dtype=float)
    # Errors that are only rounding tell the methods apart no better than no errors at all.
    floor = 1e-9 * (1 if positive else sample.totals.abs().max() or 1)
    merits = (
        (errors.clip(lower=floor) / floor) ** -_SHARPNESS if errors.count() else errors.fillna(1)
    )
    chosen: dict[str, Solved] = {}
    refusals = []
    for number in np.argsort(-merits.fillna(0).to_numpy(), kind="stable"):
        candidate, merit = candidates[number], merits.iloc[number]
        if chosen and not merit >= _NEGLIGIBLE * merits[next(iter(chosen))]:
            break
        try:
            found = estimation.solve(candidate.method, sample, _options(candidate, sample, options))
        except DataError as error:  # such as Denton's method with two indicators
            refusals.append(error)
            continue
        if found.settled and not (positive and (found.table["series"] <= 0).any()):
            chosen[str(candidate)] = found
    if not chosen:
        raise refusals[0] if refusals else DataError("No method gives a positive series. Name one.")
    weights = merits[list(chosen)].fillna(1) / merits[list(chosen)].fillna(1).sum()
    series, deviations = (
        pd.DataFrame({name: found.table[column] for name, found in chosen.items()})
        for column in ("series", "standard_error")
    )
    mean = series @ weights
    variance = (deviations**2 + series.sub(mean, axis=0) ** 2) @ weights
    table = pd.DataFrame(
        {"estimate": weights.reindex(errors.index).fillna(0), "trial_error": errors}
    )
    return Solved(
        pd.DataFrame({"series": mean, "standard_error": np.sqrt(variance)}),
        table.sort_values(["estimate", "trial_error"], ascending=[False, True]),
        np.nan,
        min(found.freedom for found in chosen.values()),
        True,
    )


def _options(candidate: Candidate, sample: Sample, options: methods.Options) -> methods.Options:
    noise = options.noise
    if isinstance(noise, float) and candidate.log and not options.log:
        noise /= sample.published().mean()  # from the series' units to a share
    return options._replace(log=candidate.log, noise=noise)


def _trials(sample: Sample) -> list[tuple[Sample, pd.Series]]:
    """The totals in groups of three, or of two if they are few, from each possible first one."""
    shares, span = sample.shares, sample.blocks.isin(sample.totals.index)
    truth = sample.by_block(every_total=False)[span] / shares.sizes[span]
    indicators = shares.totals(sample.padded_indicators)[span] / shares.sizes[span, None]
    conversion = "average" if sample.conversion == "sum" else sample.conversion
    for size in (3, 2):
        trials = []
        for first in range(size):
            rows = slice(first, first + (len(truth) - first) // size * size)
            groups = truth[rows].reshape(-1, size)
            low = pd.Series(
                {"first": groups[:, 0], "last": groups[:, -1]}.get(conversion, groups.mean(1))
            )
            if low.count() >= _FEWEST_GROUPS + indicators.shape[1]:
                related = pd.DataFrame(indicators[rows], columns=sample.indicators.columns)
                coarse = Sample(low, related, conversion, size)
                trials.append((coarse, pd.Series(truth[rows])))
        if trials:
            break
    return trials


def _error(candidate: Candidate, trials: list[tuple[Sample, pd.Series]], relative: bool) -> float:
    """The mean absolute error of the changes in the rebuilt totals; NaN if there is none."""
    options, misses = methods.DEFAULTS._replace(log=candidate.log), []
    for coarse, truth in trials:
        try:
            rebuilt = estimation.solve(candidate.method, coarse, options).table["series"]
        except DataError:
            return np.nan
        misses.append((rebuilt / truth if relative else rebuilt - truth).diff().abs())
    return float(pd.concat(misses).mean()) if misses else np.nan
