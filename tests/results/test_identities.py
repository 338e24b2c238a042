"""A result whose accounts are wrong is withheld. Each test breaks the code behind one."""

import numpy as np
import pandas as pd
import pytest

import jaxrs
from jaxrs.data import calendars, frequencies
from jaxrs.disaggregation.aggregation import Shares
from jaxrs.disaggregation.components import reconciling
from jaxrs.results.identities import IdentityError, require_identity
from tests.disaggregation.test_long_periods import TOTALS

YEARS = pd.Series([400.0, 420, 460], pd.period_range("2021", periods=3, freq="Y"), name="gdp")


def test_a_miss_is_named_and_a_nan_is_one_unless_nothing_is_expected():
    expected = YEARS.mask(YEARS == 400)
    require_identity("it holds", [np.nan, 420 + 1e-5, 460], expected)
    for wrong in (420.001, np.nan):
        with pytest.raises(IdentityError, match=f"that it holds: it has {wrong} in 2022, and"):
            require_identity("it holds", [0, wrong, 460], expected)


@pytest.mark.parametrize(("conversion", "mistake"), [("sum", "average"), ("first", "last")])
def test_parts_that_meet_the_wrong_totals(conversion, mistake, monkeypatch):
    of = Shares.of
    monkeypatch.setattr(Shares, "of", lambda block, inside, _: of(block, inside, mistake))
    with pytest.raises(
        IdentityError, match=f"the {conversion} of the parts is each total of 'gdp'"
    ):
        jaxrs.disaggregate(YEARS, None, "denton-cholette", "Q", conversion)


def test_half_years_that_are_taken_for_quarters(monkeypatch):
    monkeypatch.setattr(calendars, "periods_of_dates", frequencies.single_periods_of)
    with pytest.raises(IdentityError, match="evenly spaced totals"):
        jaxrs.disaggregate(TOTALS, method="denton-cholette")


def test_components_that_are_not_reconciled(monkeypatch):
    monkeypatch.setattr(reconciling, "reconciled", lambda *given: given[2:4])
    total = pd.Series(np.arange(10.0, 22), pd.period_range("2021Q1", periods=12, freq="Q"))
    years = total.resample("Y").sum()
    low = pd.DataFrame({"a": years / 3, "b": 2 * years / 3})
    with pytest.raises(IdentityError, match="components add up"):
        jaxrs.disaggregate_components(low, total, total**3, "denton-cholette", "Q")
