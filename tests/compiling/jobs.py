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
from tests import compiler
from tests.disaggregation.cases import INDICATOR, TOTALS
from tests.factor.cases import COMPLETE, MONTHLY, QUARTERLY, simulate

SHORT = {"chains": 2, "draws": 20, "warmup": 20, "progress": False}
# These have the shapes that the families' own tests compile.
EIGHT = COMPLETE.join(simulate(seed=1)[0].iloc[:, :2].add_suffix("2"))
MACRO = jaxrs.data.us_macro()


def _series(early):
    return COMPLETE.iloc[: 90 - early, :3]


def _totals(early):
    return TOTALS[: 32 - early], INDICATOR[: 3 * (34 - early)]


FITS = {
    "cycle": lambda early: jaxrs.RobustCycle().sample(EIGHT[: 200 - early], **SHORT),
    "panel": lambda early: jaxrs.SwitchingPanel(lags=1).sample(
        MACRO[: 200 - early], **SHORT | {"chains": 4}
    ),
    "regression": lambda early: jaxrs.SwitchingRegression(lags=1).fit(_series(early)["a"]),
    "var": lambda early: jaxrs.SwitchingVAR(lags=2).sample(_series(early).cumsum(), **SHORT),
    "weighted": lambda early: jaxrs.WeightedVAR().sample(_series(early), **SHORT),
    "factor": lambda early: jaxrs.SwitchingFactorModel().fit(
        MONTHLY[: 360 - early], QUARTERLY[:-1], 5
    ),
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
    compiler.leave_brief_programs_unoptimised()
    lowered, lower = [], programs._Program._lower

    def counted(program, device):
        lowered.append(program.function.__name__)
        return lower(program, device)

    programs._Program._lower = counted
    print(json.dumps({"answer": answer(sys.argv[1], int(sys.argv[2])), "lowered": lowered}))
