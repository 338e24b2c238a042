import numpy as np
import pytest

import jaxrs
from tests.cycle.cases import monthly_economy


def test_common_shocks_bring_a_warning_that_names_the_robust_cycle():
    data, _ = monthly_economy()
    data += 1.5 * np.random.default_rng(1).normal(size=(len(data), 1))
    with pytest.warns(jaxrs.errors.JaxrsWarning, match="last a quarter or less.*RobustCycle"):
        fit = jaxrs.SwitchingPanel().sample(data, progress=False)
    assert (fit.chronology()["periods"] <= 3).mean() > 0.6
    assert "RobustCycle" in str(fit.summary())
