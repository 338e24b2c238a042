"""The job of hamilton_jaxrs.py, from statsmodels' one start."""

import sys

import numpy as np
from statsmodels.tsa.regime_switching.markov_autoregression import MarkovAutoregression

growth = np.loadtxt(sys.argv[1])[: int(sys.argv[2])]
fit = MarkovAutoregression(growth, k_regimes=2, order=4, switching_ar=False).fit()
print(fit.summary(), fit.smoothed_marginal_probabilities)
print(f"log-likelihood {fit.llf:.3f}")
