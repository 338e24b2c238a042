"""What the defaults give on real data. These are the figures that docs/evidence reports."""

from argparse import Namespace

import pytest

import jaxrs
from models import cycle_real_time, robust_cycle, shallow_recession, world

pytestmark = pytest.mark.slow


def test_seven_data_sets(shared_data):
    found = {
        name: robust_cycle.scores(name, jaxrs.RobustCycle().sample(data, progress=False))
        for name, data in robust_cycle.data_sets(shared_data).items()
    }
    assert found["FRED-MD"]["false"] == 0
    assert sum(row["false"] for row in found.values()) <= 1
    assert sum(row["missed"] for row in found.values()) <= 1
    for name, bound in {"FRED-MD": 0.020, "US states": 0.045, "Europe": 0.060}.items():
        assert found[name]["Brier"] <= bound


def test_in_real_time_beside_chauvet_and_piger(shared_data):
    releases = cycle_real_time.published(shared_data / "realtime")
    vintages = cycle_real_time.read_vintages(shared_data / "realtime")
    vintages = {name: table for name, table in vintages.items() if name >= str(releases.index[0])}
    pairs = cycle_real_time.paired(releases, {"ours": cycle_real_time.real_time(vintages)})
    theirs, ours = (cycle_real_time.scores(column) for _, column in pairs.items())
    assert ours["months"] == 210
    assert ours["Brier"] <= 0.6 * theirs["Brier"]
    assert ours["before 2020"] < theirs["before 2020"]
    assert ours["false"] == 0


@pytest.mark.filterwarnings("ignore::jaxrs.errors.JaxrsWarning")
@pytest.mark.parametrize("case", shallow_recession.CASES)
def test_a_long_shallow_recession_is_found_in_most_samples(case):
    found = shallow_recession.study(
        jaxrs.RobustCycle(), range(1000, 1030), **shallow_recession.CASES[case]
    )
    assert found["found"] > 0.5
    assert found["false spells"] < 1.5


@pytest.fixture
def options(shared_data, tmp_path):
    return Namespace(data=shared_data, out=tmp_path, quick=False)


def test_six_economies_and_the_us_with_gdp(options):
    table = world.prepared(options, progress=False)
    ours, rule = (table.loc[name].loc[list(world.SIX)] for name in ("with GDP", "two falls"))
    assert ours["Brier"].mean() <= 0.055
    assert ours["false"].sum() <= 2 and ours["missed"].sum() <= 4
    assert table.loc[("with GDP", "US"), "Brier"] <= 0.020
    # The rule is better only in Spain, as the manual says.
    assert ours.index[ours["Brier"] > rule["Brier"]].tolist() == ["Spain"]
    files = world.published(options, progress=False)["Brier"]
    assert (files - ours["Brier"]).max() <= 0.02


def test_germany_in_real_time_beside_the_rule(options):
    table = world.germany(options, every=3, progress=False)
    assert (table["with GDP"] < table["two falls"]).all()


def test_smooth_series_beside_noisy_ones_get_one_answer(shared_data):
    series = ["UNEU25_ES", "TRNDCOG_ES", "IPMN_ES", "TRNMN_ES", "UNETOT_ES"]
    data = jaxrs.data.prepare(shared_data / "world" / "published" / "ESdata.xlsx").data[series]
    # With so many chains, each of the two modes is sure to get some.
    run = {"chains": 24, "draws": 1000, "progress": False}
    with pytest.warns(jaxrs.ConvergenceWarning):
        split = jaxrs.RobustCycle(own_dynamics=False).sample(data, **run)
    assert split.diagnostics().loc["level_noise", "r_hat"] > 1.1
    with pytest.warns(jaxrs.DataWarning, match="given its own dynamics"):
        fit = jaxrs.RobustCycle().sample(data, **run)
    assert not fit.problems and "own dynamics" in fit.summary().facts["Model"]
