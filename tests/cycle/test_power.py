"""A fit says when its data are too noisy to have shown a recession."""

import warnings

import numpy as np
import pytest

from jaxrs import DataWarning, RobustCycle
from jaxrs.results.report.dating import latest_spell
from tests.cycle.cases import monthly_economy

DATA, _ = monthly_economy()
RUN = {"chains": 2, "draws": 500, "warmup": 500, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")


def steady(noise, seed=0):
    """Growth of 0.3 a month, with no recession."""
    rng = np.random.default_rng(seed)
    return 0 * DATA + 0.3 + noise * (rng.normal(size=(len(DATA), 1)) + rng.normal(size=DATA.shape))


def test_noisy_data_say_so_in_place_of_no_recession():
    """Noise may throw up a spell, and then the summary has the doubt but there is no warning."""
    empty = []
    for seed in range(4):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            fit = RobustCycle().sample(steady(3.0, seed) + 50 * np.eye(8)[0], **RUN)
        empty.append(fit.chronology().empty)
        assert fit.power() < 0.8 and "too noisy" in fit.summary().notes[-1]
        assert any("No recession was found" in str(w.message) for w in caught) == empty[-1]
        assert ("too noisy" in latest_spell(fit, {})) == empty[-1]
    assert any(empty)


def test_clear_data_raise_no_such_doubt():
    fit = RobustCycle().sample(steady(0.2), **RUN)
    assert fit.power() > 0.95
    assert "too noisy" not in str(fit.summary())


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.7, 3.0])
def test_the_stated_chance_is_about_how_often_such_a_recession_is_found(noise):
    stated, found = [], []
    warnings.simplefilter("ignore")
    for seed in range(24):
        data = steady(noise, seed)
        fit = RobustCycle().sample(data, **RUN)
        stated.append(fit.power())
        loadings, unit = fit.posterior_mean().loadings, float(fit.posterior["depth"].mean())
        data.iloc[100:112] -= np.maximum(unit * loadings, 0.3 + 0.4 * loadings)
        planted = RobustCycle().sample(data, **RUN).regime_probabilities()[1]
        found.append(planted.iloc[100:112].max() > 0.5)
    print(f"stated {np.mean(stated):.2f}, found {np.mean(found):.2f}")
    assert np.mean(stated) == pytest.approx(np.mean(found), abs=0.25)
