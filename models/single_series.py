"""Three published single-series models, on the data that come with statsmodels' tests."""

from pathlib import Path

import pandas as pd
from statsmodels.tsa.regime_switching.tests import test_markov_autoregression as autoregressions
from statsmodels.tsa.regime_switching.tests.test_markov_regression import fedfunds

import jaxrs

gnp = pd.Series(autoregressions.rgnp, pd.period_range("1951Q2", "1984Q4", freq="Q"), name="gnp")
filardo = pd.read_csv(Path(autoregressions.__file__).with_name("results") / "mar_filardo.csv")
production, leading = filardo["dlip"].to_numpy()[1:], filardo["dmdlleading"].to_numpy()[:-1]

hamilton = jaxrs.SwitchingRegression(lags=4).fit(gnp)
fits = {
    "Hamilton's AR(4) for GNP": (hamilton, -181.26339),
    "Filardo's time-varying transitions": (
        jaxrs.SwitchingRegression(lags=4).fit(production, transition_covariates=leading),
        -586.5718,
    ),
    "Federal funds rate, switching mean": (jaxrs.SwitchingRegression().fit(fedfunds), -508.63592),
}
print(hamilton, end="\n\n")
for name, (fit, published) in fits.items():
    print(f"{name}: log-likelihood {fit.log_likelihood:.5f}, published {published}")
print(f"\n{hamilton.test_linearity(99)}")
