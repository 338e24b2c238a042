import numpy as np
import pandas as pd
import pytest

from jaxrs import DataError
from jaxrs.results import chronology, compare

INDEX = pd.period_range("2000Q1", periods=12, freq="Q")
PROBABILITY = pd.Series([0.9, 0.1, 0, 0.6, 0.7, 0.5, 0.9, 0, 0, 0, 0.2, 1], INDEX)


def spans(table):
    return [f"{start}-{end}" for start, end in zip(table["start"], table["end"], strict=True)]


def test_spells_include_both_ends_of_the_sample_and_obey_each_rule():
    every = ["2000Q1-2000Q1", "2000Q4-2001Q1", "2001Q3-2001Q3", "2002Q4-2002Q4"]
    assert spans(chronology(PROBABILITY)) == every
    assert spans(chronology(PROBABILITY, peak=0.8)) == [every[0], *every[2:]]
    assert spans(chronology(PROBABILITY, 0.4, minimum_length=2)) == ["2000Q4-2001Q3"]
    assert list(chronology(0 * PROBABILITY)) == ["start", "end", "periods", "peak_probability"]


def test_leads_lags_false_and_missed_spells():
    reference = pd.DataFrame({"start": ["2001Q1", "2002Q1"], "end": ["2001Q2", "2002Q2"]})
    result = compare(PROBABILITY, reference)
    assert result.spells["outcome"].tolist() == ["false", "matched", "false", "missed", "false"]
    assert result.spells.loc[1, ["start_lag", "end_lag"]].tolist() == [-1, -1]
    assert str(result.missed["reference_start"].item()) == "2002Q1"
    truth = np.array([0, 0, 0, 0, 1, 1, 0, 0, 1, 1, 0, 0])
    assert result.brier_score == pytest.approx(((PROBABILITY - truth) ** 2).mean())
    assert result.concordance == pytest.approx(5 / 12)
    undated = compare(PROBABILITY.reset_index(drop=True), truth)
    assert undated.brier_score == result.brier_score
    assert "missed" in repr(undated)


def test_no_spells_on_either_side():
    result = compare(0 * PROBABILITY, "CEPR")
    assert result.spells.empty
    assert "(none)" in repr(result)


def test_a_reference_that_cannot_apply_is_refused():
    with pytest.raises(DataError, match="no dates"):
        compare(PROBABILITY.reset_index(drop=True), "NBER")
    with pytest.raises(DataError, match="covers no period"):
        compare(PROBABILITY.set_axis(INDEX - 400), "CEPR")
    with pytest.raises(DataError, match="0 and 1"):
        compare(PROBABILITY, PROBABILITY)
