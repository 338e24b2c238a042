"""A user's whole job with each family, on a sample that ends some periods early.

python -m tests.compiling.jobs NAME PERIODS prints its answer and how many programs it lowered.
"""

import json
import sys
import warnings

import numpy as np

import jaxrs
from jaxrs.compiling import programs
from jaxrs.errors import JaxrsWarning
from tests.disaggregation.cases import INDICATOR, TOTALS
from tests.factor.cases import COMPLETE, QUARTERS

SHORT = {"chains": 2, "draws": 20, "warmup": 20, "progress": False}


def _series(early):
    return COMPLETE.iloc[: 90 - early, :3]


def _totals(early):
    return TOTALS[: 32 - early], INDICATOR[: 3 * (34 - early)]


FITS = {
    "cycle": lambda early: jaxrs.RobustCycle().sample(_series(early), **SHORT),
    "panel": lambda early: jaxrs.SwitchingPanel(lags=1).sample(_series(early), **SHORT),
    "regression": lambda early: jaxrs.SwitchingRegression(lags=1).fit(_series(early)["a"]),
    "var": lambda early: jaxrs.SwitchingVAR(lags=2).sample(_series(early).cumsum(), **SHORT),
    "weighted": lambda early: jaxrs.WeightedVAR().sample(_series(early), **SHORT),
    "factor": lambda early: jaxrs.SwitchingFactorModel().fit(_series(early), QUARTERS[:25], 5),
    "disaggregation": lambda early: jaxrs.SwitchingDisaggregation().fit(*_totals(early)),
    "sampled disaggregation": lambda early: jaxrs.SwitchingDisaggregation().sample(
        *_totals(early), **SHORT
    ),
    "chow-lin": lambda early: jaxrs.disaggregate(*_totals(early)),
}


def answer(name, early):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JaxrsWarning)
        fit = FITS[name](early)
        str(fit.summary())
    return np.ravel(fit.series if name == "chow-lin" else fit.regime_probabilities()).tolist()


if __name__ == "__main__":
    lowered, lower = [], programs._Program._lower

    def counted(program, device):
        lowered.append(program.function.__name__)
        return lower(program, device)

    programs._Program._lower = counted
    print(json.dumps({"answer": answer(sys.argv[1], int(sys.argv[2])), "lowered": lowered}))
