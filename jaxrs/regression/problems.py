"""What is wrong with a maximum, in plain words."""

import itertools

import numpy as np

from jaxrs.data.calendars import name_some
from jaxrs.errors import DataError
from jaxrs.family.dataset import Dataset
from jaxrs.regression.data import observations
from jaxrs.regression.density import Parameters
from jaxrs.regression.layout import Layout
from jaxrs.results.estimates import Search


def find_problems(
    layout: Layout, dataset: Dataset, parameters: Parameters, smoothed: np.ndarray, search: Search
) -> list[str]:
    """Raise if there is no usable maximum; otherwise return the reasons to doubt it."""
    index, observed = dataset.index, dataset.used.notna().to_numpy()[:, 0]
    problems, ends = list(search.problems()), np.array(search.log_likelihoods)

    def periods_of(regime: int) -> str:
        return name_some(index[(smoothed[:, regime] > 0.5) & observed]) or "no period"

    if np.isnan(ends).all():
        raise DataError(
            f"The likelihood has no proper maximum: in every search a variance collapsed, by "
            f"fitting {periods_of(int(parameters.variances.argmin()))} almost exactly. A constant "
            "stretch or an outlier does this. Set those periods aside (exclude=), or use "
            "switching_variance=False or fewer regimes."
        )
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
        np.nanmean(observations(layout, dataset).regressors ** 2, axis=0)
        / parameters.variances.min()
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
    if layout.regimes > 1 and not layout.covariates:
        fleeting = (np.diag(parameters.transition) < 0.01) & np.diag(layout.possible)
        problems += [
            f"Regime {regime} never lasts beyond one period, so it describes the errors' "
            "distribution and not a state of the economy. The data may not support "
            f"{layout.regimes} regimes."
            for regime in np.flatnonzero(fleeting & (observed @ smoothed >= 2.5)).tolist()
        ]
    if layout.lags and all(np.abs(np.roots([1, *-ar])).max() >= 1 for ar in parameters.ar):
        problems.append(
            "The AR coefficients are explosive in every regime. Use growth rates or changes."
        )
    return problems
