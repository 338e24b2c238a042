import jax
import numpy as np
import pytest
from scipy import stats

import jaxrs
from jaxrs import PanelParameters, PanelPrior, SwitchingPanel
from jaxrs.panel import aggregation_loss
from jaxrs.panel.aggregation import both_probabilities

TRANSITION = np.array([[0.95, 0.05], [0.25, 0.75]])
PARAMETERS = PanelParameters(np.array([[1.0], [-2.0]]), [[1.0], [4.0]], TRANSITION, ar=0.6)


@pytest.mark.parametrize("form", ["mean", "intercept"])
def test_simulated_shocks_are_standard_normal(form):
    data, regimes, _ = SwitchingPanel(lags=1, form=form).simulate(20_000, PARAMETERS)
    y, level = data[0], regimes.map({0: 1.0, 1: -2.0})
    errors = y - level - 0.6 * (y - level * (form == "mean")).shift()
    assert stats.kstest((errors / (1 + regimes))[1:], "norm").pvalue > 1e-3
    assert regimes.mean() == pytest.approx(1 / 6, abs=0.02)


def test_simulation_from_the_prior_needs_a_proper_one():
    with pytest.raises(ValueError, match="PanelPrior.fixed"):
        SwitchingPanel().simulate(50, series=3)
    truth = SwitchingPanel(lags=2, groups="each", prior=PanelPrior.fixed()).simulate(
        50, series=2000
    )
    assert truth.data.shape == (50, 2000)
    assert np.asarray(jaxrs.inference.is_stationary(truth.parameters.ar)).all()
    gaps = truth.parameters.means[0] - truth.parameters.means[1]
    assert stats.kstest(gaps, stats.halfnorm(scale=5).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ar": None}, "needs parameters.ar"),
        ({"ar": 1.0}, "stationary"),
        ({"variances": [1, 2, 3]}, "variances must have shape"),
        ({"variances": 0}, "positive"),
        ({"transition": TRANSITION.T}, "sum to one"),
    ],
)
def test_invalid_parameters(change, message):
    with pytest.raises(ValueError, match=message):
        SwitchingPanel(lags=1).simulate(10, PARAMETERS._replace(**change))


def filters_differ(gaps, variances, kind):
    parameters = PanelParameters(np.array([[0.0, 0], gaps]), np.array(variances), TRANSITION)
    y = np.random.default_rng(0).normal(size=(60, 2))
    with jax.enable_x64(True):
        found = both_probabilities(parameters, np.ones((1, 2)), y, kind)
        return float(abs(found["aggregated"] - found["disaggregated"]).max())


@pytest.mark.parametrize("kind", ["predicted", "filtered", "smoothed"])
def test_proposition_1_a_sum_loses_nothing_exactly_when_gaps_are_proportional_to_variances(kind):
    assert filters_differ([-1, -3], [[1.0, 3], [1, 3]], kind) < 1e-13
    assert filters_differ([-1, -3], [[1.0, 9], [1, 9]], kind) > 0.01
    assert filters_differ([-1, -1], [[1.0, 3], [1, 3]], kind) > 0.01


@pytest.mark.parametrize("kind", ["predicted", "filtered", "smoothed"])
def test_proposition_2_a_sum_always_loses_when_a_variance_switches(kind):
    assert filters_differ([0, 0], [[1.0, 3], [1, 3]], kind) < 1e-13
    assert filters_differ([0, 0], [[1.0, 1], [2, 2]], kind) > 0.01
    assert filters_differ([0, 0], [[1.0, 3], [3, 1]], kind) > 0.01


def test_aggregation_loss_matches_a_row_of_table_1_and_vanishes_for_the_right_weights():
    parameters = PanelParameters(np.array([[0.0, 0], [-2, -2]]), [1.0, 5.0], TRANSITION)
    loss = aggregation_loss(parameters)
    np.testing.assert_allclose(loss["disaggregated"], [0.0439, 0.0889], rtol=0.1)
    np.testing.assert_allclose(loss["aggregated"], [0.0670, 0.1358], rtol=0.1)
    assert aggregation_loss(parameters, [5, 1], replications=16)["difference"].abs().max() < 1e-14
    with pytest.raises(ValueError, match="independent rows"):
        aggregation_loss(parameters, [[1, 1], [2, 2]])
