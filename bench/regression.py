"""Hamilton's AR(4) beside statsmodels, standard errors included on both sides.

python bench/regression.py
"""

from functools import partial

import numpy as np
from statsmodels.tsa.regime_switching.markov_autoregression import MarkovAutoregression
from statsmodels.tsa.regime_switching.tests.test_markov_autoregression import rgnp
from timing import seconds

import jaxrs

Y = np.array(rgnp)


def theirs() -> tuple[float, np.ndarray]:
    fit = MarkovAutoregression(Y, k_regimes=2, order=4, switching_ar=False).fit()
    return fit.llf, fit.bse


def ours(**options: int) -> tuple[float, np.ndarray]:
    fit = jaxrs.SwitchingRegression(lags=4).fit(Y, **options)
    return fit.log_likelihood, fit.standard_errors


runs = {
    "jaxrs, 16 starts": ours,
    "jaxrs, one start": partial(ours, starts=1),
    "statsmodels": theirs,
}
cold = {name: seconds(run) for name, run in runs.items()}
warm = {name: seconds(run, 5) for name, run in runs.items()}
for name, run in runs.items():
    print(
        f"{name}: {warm[name]:.3f} s, {warm['statsmodels'] / warm[name]:.1f} times statsmodels' "
        f"speed; first call {cold[name]:.1f} s; log-likelihood {run()[0]:.5f}"
    )
