"""Hamilton's fit, summary and probabilities. Arguments: the file, and the periods to use."""

import sys

import numpy as np

import jaxrs

fit = jaxrs.SwitchingRegression(lags=4).fit(np.loadtxt(sys.argv[1])[: int(sys.argv[2])])
print(fit.summary(), fit.regime_probabilities())
print(f"log-likelihood {fit.log_likelihood:.3f}")
