"""Save one small fit of each kind, from simulated data, unless this format has one already.

python -m tests.saved.make. The files of a released format are never made again.
"""

import json
import warnings
from pathlib import Path

import numpy as np

import jaxrs
from jaxrs.results.storage import FORMAT_VERSION
from tests.disaggregation.cases import INDICATOR, TOTALS
from tests.disaggregation.test_components import LOW, RELATED, TOTAL
from tests.factor.cases import COMPLETE, QUARTERS
from tests.nowcasting.cases import ACCOUNTS, as_of, economy


def answers(fit):
    """What a fit must go on saying."""
    found = {"data": fit.data.sum()}
    if hasattr(fit, "regime_probabilities"):
        found["probabilities"] = fit.regime_probabilities().iloc[:, -1]
        found["transition"] = fit.transition()
    if hasattr(fit, "year"):
        found["quarters"] = fit.quarters().astype(float)
    if hasattr(fit, "posterior"):
        found |= {name: draws.mean(("chain", "draw")) for name, draws in fit.posterior.items()}
    else:
        found |= {name: getattr(fit, name) for name in ("params", "series") if hasattr(fit, name)}
    return {name: np.ravel(values).tolist() for name, values in found.items()}


def fits():
    data, short = COMPLETE.iloc[:60, :3], {"chains": 2, "draws": 10, "warmup": 50}
    low, indicator = TOTALS[:30], INDICATOR[:96]
    yield jaxrs.RobustCycle().sample(data, **short)
    yield jaxrs.RobustCycle().sample(data, quarterly=QUARTERS[:20], **short)
    yield jaxrs.SwitchingPanel().sample(data, **short)
    yield jaxrs.SwitchingRegression().fit(data["a"])
    yield jaxrs.SwitchingVAR(lags=2).sample(data.iloc[:, :2].cumsum(), **short)
    yield jaxrs.WeightedVAR(weights=[1, 2, 3]).sample(data, **short)
    yield jaxrs.SwitchingFactorModel().fit(data, QUARTERS[:20])
    yield jaxrs.SwitchingFactorModel().sample(data, QUARTERS[:20], **short)
    (monthly, gdp, claims), marks = economy(), (ACCOUNTS, "survey")
    known = as_of("2019-08", monthly["2012":], gdp["2012Q3":])
    yield jaxrs.Bridge(*marks).fit(*known, weekly=claims["2012":"2019-08-10"])
    yield jaxrs.Pool(*marks, quarters=4).fit(*known)
    yield jaxrs.SwitchingDisaggregation().fit(low, indicator)
    yield jaxrs.SwitchingDisaggregation().sample(low, indicator, **short)
    yield jaxrs.disaggregate(low, indicator.cumsum(), "fernandez")
    yield jaxrs.disaggregate_components(LOW, TOTAL, RELATED, "fernandez")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder = Path(__file__).with_name(f"format-{FORMAT_VERSION}")
    folder.mkdir(exist_ok=True)
    for fit in fits():
        with_gdp = fit.kind == "cycle" and fit.gdp is not None
        path = folder / (fit.kind + " with gdp" * with_gdp).replace(" ", "-")
        if path.with_suffix(".nc").exists():
            continue
        fit.save(path.with_suffix(".nc"))
        path.with_suffix(".json").write_text(json.dumps(answers(fit)) + "\n")
