"""What is printed speaks of recessions, peaks and troughs; what is returned keeps its columns."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxrs
from jaxrs.results import chronology, compare, wording

SAVED = Path(__file__).parents[1] / "saved" / "format-3"


def probability(index, *spells):
    values = pd.Series(0.0, index)
    for first, last in spells:
        values[first:last] = 1.0
    return values


def test_a_turn_outside_the_sample_is_not_dated():
    months = pd.period_range("2000-01", "2001-12", freq="M")
    spans = ("2000-01", "2000-02"), ("2000-07", "2000-09"), ("2001-11", "2001-12")
    table = wording.spells_in_words(chronology(probability(months, *spans)), months, True)
    assert table["peak"].tolist() == ["earlier", "2000-06", "2001-10"]
    assert table["trough"].tolist() == ["2000-02", "2000-09", "not yet"]
    assert table["first month"].astype(str).tolist() == ["2000-01", "2000-07", "2001-11"]


def test_the_peak_before_a_monday_is_a_friday():
    days = pd.bdate_range("2024-01-01", periods=15).to_period("D")
    spells = chronology(probability(days, ("2024-01-08", "2024-01-10")))
    assert wording.spells_in_words(spells, days, True)["peak"].item() == "2024-01-05"


def test_a_comparison_prints_the_committees_own_peaks_and_troughs():
    months = pd.period_range("1999-01", "2012-12", freq="M")
    found = compare(probability(months, ("2008-03", "2009-06"), ("2011-01", "2011-02")))
    rows = [line.split() for line in repr(found).splitlines()[-3:]]
    assert rows == [
        ["missed", "2001-03", "2001-11"],
        ["matched", "2007-12", "2009-06", "2008-02", "2009-06", "2", "0"],
        ["false", "2010-12", "2011-02"],
    ]
    assert "reference_start" in found.spells


def test_a_reference_that_stops_in_a_recession_has_no_trough_and_no_lag():
    months = pd.period_range("2007-01", "2010-12", freq="M")
    reference = jaxrs.data.reference_recessions("NBER", months)[:"2008-09"]
    found = compare(probability(months, ("2008-03", "2009-06")), reference)
    last = " ".join(repr(found).splitlines()[-1].split())
    assert last == "matched 2007-12 2008-09 or later 2008-02 2009-06 2"


@pytest.mark.parametrize(
    ("period", "words"),
    [
        (pd.Period("2020-03"), "March 2020"),
        (pd.Period("2020Q1"), "2020Q1"),
        (pd.Period("2024-01-03", "W"), "the week to 2024-01-07"),
        (np.int64(57), "period 57"),
    ],
)
def test_periods_in_a_sentence(period, words):
    assert wording.period_in_words(period) == words


def test_a_summary_prints_names_and_keeps_its_tables():
    fit = jaxrs.load(SAVED / "regression.nc")
    summary = fit.summary()
    for text in (repr(summary), summary._repr_html_()):
        assert all(words in text for words in ("to recession", "Recessions", "trough"))
        assert "regime 1" not in text and "to_1" not in text
    pd.testing.assert_frame_equal(summary.tables["Spells of regime 1"], fit.chronology())
    assert list(summary.tables["Regimes"])[:2] == ["to_0", "to_1"]
    assert "recession" in repr(fit.forecast(2))
    labels = fit.plot(["smoothed", "filtered"]).axes[0].get_legend_handles_labels()[1]
    assert labels[1] == "Probability of recession, on the data to date (filtered)"


def test_regimes_that_are_not_recessions_are_not_called_so():
    fit = jaxrs.load(SAVED / "var.nc")
    assert "Spells of the high-frequency regime" in repr(fit)
    assert "recession" not in repr(fit).lower() and "trough" not in repr(fit)
    legend = fit.impulse_responses(2).select(shock="a").plot().legends[0]
    assert legend.texts[0].get_text() == "Low-frequency regime"


def test_curves_whose_regimes_the_user_named_keep_those_names():
    responses = jaxrs.load(SAVED / "var.nc").impulse_responses(2).select(shock="a")
    names = ["the FD model", "$1 {TD}"]
    renamed = type(responses)("Response", responses.draws.assign_coords(regime=names))
    shown = [text.get_text() for text in renamed.plot().legends[0].texts]
    assert shown == ["the FD model", r"\$1 {TD}"]


def test_a_forecast_whose_regimes_the_user_named_prints_those_names():
    forecast = jaxrs.load(SAVED / "regression.nc").forecast(2)
    named = forecast.regime_probabilities.set_axis(["Boom", "Bust"], axis=1)
    printed = repr(type(forecast)(forecast.mean, named, forecast.history))
    assert "Boom" in printed and "Bust" in printed


def test_a_notebook_leaves_the_lag_of_an_unfinished_recession_blank():
    months = pd.period_range("2007-01", "2009-03", freq="M")
    shown = compare(probability(months, ("2008-02", "2009-03")))._repr_html_()
    assert "<td>not yet</td>" in shown and "<td></td>" in shown
    assert "&lt;NA&gt;" not in shown
