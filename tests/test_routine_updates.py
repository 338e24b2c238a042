"""Which releases an update may take in with a few sweeps."""

import numpy as np
import pandas as pd
import pytest

from jaxrs.family.dataset import Dataset
from jaxrs.family.settling import is_routine, is_turning

MONTHS = pd.period_range("2000-01", periods=240, freq="M")
DATA = pd.DataFrame(np.random.default_rng(0).normal(5, 1, (240, 4)), MONTHS, list("abcd"))
OLD = DATA[:230]


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (DATA[230:231], True),
        (DATA[228:233] + 0.2, True),
        (DATA[230:236], False),
        (DATA[230:231] - 6, False),
        (OLD[100:101] - 6, False),
        (OLD[["a"]] + 0.5, False),
    ],
    ids=["a month", "a revised quarter", "half a year", "a crash", "a past crash", "a new basis"],
)
def test_only_a_few_ordinary_values_are_routine(new, expected, scale):
    before = Dataset.prepare(scale * OLD)
    assert is_routine(before, before.updated(scale * new)) is expected


def test_setting_periods_aside_or_dating_them_is_not_routine():
    before = Dataset.prepare(OLD).with_regressors(known=pd.Series(np.nan, OLD.index))
    assert is_routine(before, before)
    assert not is_routine(before, before.treated(None, "2010"))
    assert not is_routine(before, before.with_regressors(known=pd.Series(0.0, OLD.index)))


def test_a_turn_is_a_move_in_a_new_period_or_a_recent_one():
    calm = pd.DataFrame({0: 0.95, 1: 0.05}, MONTHS)
    assert not is_turning(calm[:-1], calm + 0.05)
    for row in (-1, -5):
        moved = calm.copy()
        moved.iloc[row] = 0.5
        assert is_turning(calm[:-1], moved)
