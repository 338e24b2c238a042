"""Missing values and their regimes are drawn given all the data, in both VARs."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import jaxrs
from jaxrs import SwitchingVAR, WeightedVAR, markov
from jaxrs.inference.blocks.missing_values import Gaps
from jaxrs.var import density, forecasting, latent
from tests.compiler import once
from tests.geweke import geweke_p_value
from tests.var.cases import FIRST, TRUTH, design_of, enumerated, exact
from tests.var.test_fit import COEFFICIENTS, COVARIANCES, DATA, MODEL

pytestmark = pytest.mark.filterwarnings("ignore::jaxrs.ConvergenceWarning")

NAN, SLOW = np.nan, pytest.mark.slow
LATER = np.array([[NAN, 1], [NAN, NAN], [-1, 2], [0, 1], [1, 0.5], [0.2, 1], [NAN, 0], [NAN, 3.0]])
GAPS = Gaps(*np.isnan(np.vstack([FIRST, LATER])).nonzero())
SHORT = {"draws": 500, "warmup": 300, "progress": False}


def test_values_and_regimes_at_fixed_parameters_are_those_of_enumeration(x64):
    design, count = design_of(np.vstack([FIRST, np.nan_to_num(LATER)]), GAPS), 10_000

    def draw(key):
        values = latent.settle(design, key, TRUTH)
        result = density.filter_regimes(design, TRUTH._replace(missing_values=values))
        return values, markov.smooth(result).smoothed[2:, 1]

    values, regimes = once(jax.vmap(draw))(jax.random.split(jax.random.key(0), count))
    probabilities, means, deviations = exact(enumerated(TRUTH, LATER, [0.7, 0.3]))
    means, deviations = means[np.isnan(LATER)], deviations[np.isnan(LATER)]
    assert (abs(values.mean(0) - means) < 4 * deviations / np.sqrt(count)).all()
    np.testing.assert_allclose(values.std(0), deviations, rtol=0.04)
    np.testing.assert_allclose(regimes.mean(0), probabilities, atol=2 / np.sqrt(count))


@SLOW
@pytest.mark.parametrize("drivers_seen", [True, False])
def test_missing_values_that_drive_the_transitions_keep_the_joint_distribution(x64, drivers_seen):
    truth, blank = TRUTH._replace(probit=np.array([-0.5, 1, -1.5])), np.full((10, 2), NAN)
    blank[:2], truth = FIRST, jax.device_put(truth)

    def draw_all(key):
        design, (first_key, key) = design_of(blank, growth_of=(0,)), jax.random.split(key)
        first = jax.random.bernoulli(first_key).astype(jnp.int32)
        y, _, path = forecasting.run_forward(design, design.observations, key, truth, first, 0)
        return {"y": jnp.vstack([FIRST, y]), "path": jnp.append(first.repeat(2), path)}

    def sweep(key, state, _):
        position = truth._asdict() | {
            "missing_values": GAPS.read(state["y"]),
            "path": state["path"],
        }
        position["probit"] = position["probit"] * np.array([1, 1, drivers_seen])
        block = latent.latent_blocks((design := design_of(state["y"], GAPS, growth_of=(0,))).layout)
        moved = block["missing_values"](design, key, position)[0]
        return {"y": GAPS.fill(state["y"], moved["missing_values"]), "path": moved["path"]}

    def statistics(state, _):
        return state, jnp.diff(state["y"][:-1, 0]) * (2 * state["path"][2:] - 1)

    found = geweke_p_value(draw_all, lambda *_: 0.0, sweep, statistics, chains=20_000, sweeps=3)
    assert (found > 1e-3) == drivers_seen


def ragged():
    """y(t) = x(t-1) + small noise. x lacks its last two values, and y reveals the first."""
    rng, z = np.random.default_rng(0), np.zeros((300, 2))
    for t in range(1, 300):
        z[t] = np.array([[0.9, 0], [1, 0]]) @ z[t - 1] + np.array([1, 0.1]) * rng.normal(size=2)
    z[-3:] = [[0, z[-4, 0]], [NAN, 0], [NAN, 3]]
    return pd.DataFrame(z, DATA.index, ["x", "y"])


@SLOW
@pytest.mark.parametrize(
    "model",
    [
        SwitchingVAR(1, 1, "minnesota"),
        WeightedVAR(shrinkage=1.0, depth=(0.0, 0.01), volatility="scaled"),
    ],
    ids=["switching", "weighted"],
)
def test_a_later_value_of_another_series_informs_a_gap(model, tmp_path):
    fit = model.sample(ragged(), **SHORT)
    fit.save(tmp_path / "fit.nc")
    for each in (fit, jaxrs.load(tmp_path / "fit.nc"), fit.update(ragged().tail(1))):
        assert each.forecast(1).mean["y"].iloc[0] == pytest.approx(0.9 * 3 / 1.01, abs=0.25)
        assert each.missing_values()["mean"]["2024Q3", "x"] == pytest.approx(3 / 1.01, abs=0.2)


def on_a_grid(row):
    """The mean and deviation of one value of output, given the rest and the true parameters."""
    grid, joint = np.linspace(0, 20, 1001), np.array([0.7, 0.3])
    y = np.repeat(DATA.to_numpy()[None], len(grid), axis=0)
    y[:, row, 0] = grid
    for t in range(row - 8, min(row + 9, len(DATA))):
        errors = y[:, t] - np.c_[np.ones(len(grid)), y[:, t - 1], y[:, t - 2]] @ COEFFICIENTS
        each = [multivariate_normal.pdf(errors[r], cov=COVARIANCES[r]) for r in (0, 1)]
        joint = joint * np.transpose(each) @ [[0.95, 0.05], [0.12, 0.88]]
    mean = np.average(grid, weights=joint.sum(1))
    return mean, np.sqrt(np.average((grid - mean) ** 2, weights=joint.sum(1)))


def test_holes_are_covered_by_their_intervals_and_cost_no_period():
    hidden = np.zeros(DATA.shape, bool)
    hidden[10::19, 0] = True
    fit = MODEL.sample(DATA.mask(hidden), **SHORT)
    assert "298 usable" in repr(fit)
    drawn, truth = fit.missing_values(), DATA.to_numpy()[hidden]
    assert ((drawn["5%"] < truth) & (truth < drawn["95%"])).mean() >= 0.75
    means, deviations = np.array([on_a_grid(row) for row in hidden.nonzero()[0]]).T
    assert (abs(drawn["mean"] - means) < 0.5 * deviations).all()
    np.testing.assert_allclose(drawn["sd"], deviations, rtol=0.3)
    assert fit.to_arviz().log_likelihood["y"].shape[-1] == 298 - hidden.sum()
    totals = fit.historical_decomposition(draws=2000).mean.T.groupby("series").sum().T
    np.testing.assert_allclose(totals.to_numpy()[hidden], drawn["mean"])
    filled = fit.update(DATA)
    assert filled.missing_values().empty and "missing_values" not in filled.posterior


@SLOW
def test_an_empty_period_takes_its_regime_from_its_neighbours_however_distinct_the_regimes():
    recession = np.arange(120) % 20 >= 15
    noise = np.random.default_rng(0).normal(0, 0.3, (120, 9))
    data = pd.DataFrame(1 - 3 * recession[:, None] + noise, DATA.index[:120])
    fit = WeightedVAR(0, np.arange(1, 10)).sample(data, exclude=data.index[55], **SHORT)
    moves = fit.transition().to_numpy()
    odds = moves[1, 1] / moves[0, 0]  # between an expansion and a recession
    np.testing.assert_allclose(fit.paths[..., 55].mean("draw"), odds / (1 + odds), atol=0.1)


@SLOW
@pytest.mark.parametrize("model", [MODEL, WeightedVAR()], ids=["switching", "weighted"])
def test_a_backtest_goes_on_through_periods_that_are_set_aside(model):
    data = DATA.copy()
    data["2020Q2":"2020Q3"] -= 50
    result = jaxrs.backtest(
        model, data, "2020Q1", "2021Q4", exclude="2020Q1..2020Q3", draws=100, warmup=100
    )
    assert len(result.regime_probabilities) == 8 and not len(result.failures)
    later = result.forecasts.loc["2020Q3":].dropna()
    assert (later["mean"] - later["outcome"]).abs().max() < 5


@SLOW
def test_the_marginal_likelihood_integrates_a_missing_value_out():
    """p(all) / p(all but one) is the density of that one, given the rest."""
    model, holed = SwitchingVAR(1, 1, "minnesota", errors="t", stable=False), DATA.copy()
    holed.iloc[150, 0] = NAN
    whole, part = model.sample(DATA), model.sample(holed, draws=10_000)
    near = abs(part.posterior["missing_values"] - DATA.iloc[150, 0]) < 0.1
    difference = whole.log_marginal_likelihood().value - part.log_marginal_likelihood().value
    assert difference == pytest.approx(np.log(float(near.mean()) / 0.2), abs=0.2)


@SLOW
@pytest.mark.filterwarnings("ignore::jaxrs.DataWarning")
@pytest.mark.parametrize("name", ["var", "weighted-var"])
def test_a_fit_from_an_older_file_takes_a_ragged_edge(name):
    old = jaxrs.load(Path(__file__).parents[1] / "saved" / "format-2" / f"{name}.nc")
    later = old.update(old.forecast(1).mean.iloc[:, :1])
    assert len(later.missing_values()) == old.data.shape[1] - 1
    assert np.isfinite(later.forecast(2).mean).all(axis=None)


@pytest.mark.parametrize("model", [MODEL, WeightedVAR()], ids=["switching", "weighted"])
def test_a_quarterly_column_in_a_monthly_table_is_named(model):
    months = pd.period_range("1990-01", periods=len(DATA), freq="M")
    data = DATA.set_axis(months).assign(prices=lambda d: d["prices"].where(months.month % 3 == 0))
    with pytest.raises(jaxrs.DataError, match=r"Series prices never .*to_frequency"):
        model.sample(data)
