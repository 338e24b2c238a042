"""What is wrong with a maximum, in plain words."""

import itertools

import numpy as np

from jaxrs import inference
from jaxrs.data.calendars import name_some
from jaxrs.errors import DataError
from jaxrs.regression.data import Sample
from jaxrs.regression.estimation import Estimate
from jaxrs.regression.layout import Layout
from jaxrs.results.estimates import Search


def find_problems(
    layout: Layout, sample: Sample, found: Estimate, search: Search
) -> tuple[str, ...]:
    """Raise if there is no usable maximum; otherwise return the reasons to doubt it."""
    index, smoothed, parameters = sample.data.index, np.asarray(found.smoothed), found.parameters
    observed = sample.used.notna().to_numpy()[:, 0]

    def periods_of(regime: int) -> str:
        return name_some(index[(smoothed[:, regime] > 0.5) & observed]) or "no period"

    if not np.isfinite(found.log_likelihood):
        raise FloatingPointError(
            "The likelihood is not finite from any start. Look for values near overflow."
        )
    if not found.admissible:
        raise DataError(
            f"The likelihood has no proper maximum: in every search a variance collapsed, by "
            f"fitting {periods_of(int(parameters.variances.argmin()))} almost exactly. A constant "
            "stretch or an outlier does this. Set those periods aside (exclude=), or use "
            "switching_variance=False or fewer regimes."
        )
    problems, ends = list(search.problems()), np.array(search.log_likelihoods)
    if np.isnan(ends).mean() > 0.5:
        problems.append(
            f"In {np.isnan(ends).sum()} of {len(ends)} searches a variance collapsed, as a "
            "constant stretch or an outlier makes it do. This is the best of the others."
        )
    for regime in np.flatnonzero(observed @ smoothed < 2.5).tolist():
        problems.append(
            f"Regime {regime} covers only {periods_of(regime)}: it fits outliers, or the data do "
            f"not support {layout.regimes} regimes."
        )
    # Differences between regimes, in standard deviations of the errors.
    sizes = np.sqrt(
        np.nanmean(sample.observations(layout).regressors ** 2, axis=0) / parameters.variances.min()
    )
    traits = np.column_stack(
        [parameters.coefficients * sizes, np.log(parameters.variances), parameters.ar]
    )
    for i, j in itertools.combinations(range(layout.regimes), 2):
        if np.abs(traits[i] - traits[j]).max() < 0.02:
            problems.append(
                f"Regimes {i} and {j} are the same: "
                f"the data do not support {layout.regimes} regimes."
            )
    if layout.lags and not np.asarray(inference.is_stationary(parameters.ar)).any():
        problems.append(
            "The AR coefficients are explosive in every regime. Use growth rates or changes."
        )
    return tuple(problems)
