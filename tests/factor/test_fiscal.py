"""Quarters of a fiscal year."""

import pandas as pd
import pytest

import jaxrs
from tests.factor.cases import MONTHLY, QUARTERLY


@pytest.mark.parametrize(("frequency", "shift"), [("Q-MAR", 0), ("Q-JUL", 1)])
def test_a_fiscal_quarter_is_nowcast_under_its_own_name(frequency, shift, tmp_path):
    monthly, quarterly = MONTHLY, QUARTERLY[:-1]
    name, model = pd.DataFrame(quarterly).columns[0], jaxrs.SwitchingFactorModel(1)
    expected = model.fit(monthly, quarterly, starts=1).nowcast(name)
    quarters = (quarterly.index.asfreq("M", "end") + shift).asfreq(frequency)
    fit = model.fit(monthly.set_axis(monthly.index + shift), quarterly.set_axis(quarters), starts=1)
    fit.save(tmp_path / "fit.nc")
    for period in (None, str(quarters[-1] + 1), quarters[-1] + 1):
        found = jaxrs.load(tmp_path / "fit.nc").nowcast(name, period)
        assert found.period == quarters[-1] + 1
        assert found.mean == pytest.approx(expected.mean)
