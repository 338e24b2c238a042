"""Qin and Qu's application, on a reconstruction of their data."""

import pytest

import jaxrs

SIX = "1974Q3-1975Q2 1980Q2-1980Q3 1981Q4-1982Q4 1990Q4-1991Q1 2001Q1-2001Q4 2008Q2-2009Q2"


def spells(fit):
    return " ".join(f"{spell.start}-{spell.end}" for spell in fit.chronology().itertuples())


@pytest.fixture(scope="module")
def growth(shared_data):
    return jaxrs.read_table(shared_data / "us_sectors" / "growth.csv")


def test_to_2019(growth):
    fit = jaxrs.SwitchingPanel().sample(growth[:"2019Q3"])
    assert spells(fit) == SIX
    assert len(repr(fit).splitlines()) < 45


def test_to_2024_clipped_and_with_a_ragged_edge(growth):
    fit = jaxrs.SwitchingPanel().sample(growth, clip_to="2019Q3")
    assert spells(fit) == f"{SIX} 2020Q1-2020Q2"


@pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")
def test_unclipped_2020_is_warned_of(growth):
    with pytest.warns(jaxrs.DataWarning, match="Extreme values in 2020Q2"):
        jaxrs.SwitchingPanel().sample(growth, draws=10, warmup=0)
