"""Sign, zero and narrative restrictions, against closed forms and known shocks."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxrs
from jaxrs.inference.blocks.missing_values import Gaps
from jaxrs.var import NarrativeContribution, NarrativeSign, Sign, Zero, scenarios
from jaxrs.var.identification import rotations
from jaxrs.var.identification.assumptions import make_plan
from tests.compiler import once
from tests.var.cases import COVARIANCES, FIRST, TRUTH, design_of
from tests.var.test_fit import DATA, MODEL

SLOW = pytest.mark.slow
Y = np.vstack([FIRST, [[-1.0, 2.0], [0.5, -1.0]]])
PATH = np.array([0, 0, 1, 0])
DEMAND = [Sign("demand", 0, "+"), Sign("demand", 1, "+")]


@pytest.fixture(scope="module")
def fit():
    return MODEL.sample(DATA)


def rotate(restrictions, count=2000):
    plan, design = make_plan(restrictions, pd.DataFrame(Y), np.arange(4) > 1, 2)[0], design_of(Y)
    draw = jax.device_put((TRUTH, PATH))
    one = jax.vmap(lambda key: rotations.rotate(plan, 50, design, key, draw))
    return jax.device_get(once(one)(jax.random.split(jax.random.key(0), count)))


def test_signs_leave_the_angle_uniform_on_an_arc_that_each_regimes_correlation_sets(x64):
    found = rotate(DEMAND)
    for regime, covariance in enumerate(COVARIANCES):
        lowest = -np.arcsin(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))
        angles = np.arctan2(*found.rotations[:, regime, ::-1, 0].T)
        assert stats.kstest(angles, "uniform", (lowest, np.pi / 2 - lowest)).pvalue > 1e-3
        assert found.accepted[:, regime].mean() == pytest.approx(0.5 - lowest / np.pi, abs=0.007)


def test_narratives_are_weighted_by_how_unlikely_they_were(x64):
    """With two shocks, one outweighs the other with probability 2 / pi * arctan(|a / b|)."""
    narratives = [NarrativeSign("demand", 2, "+"), NarrativeContribution("demand", 1, 2)]
    found = rotate(DEMAND + narratives, 4000)
    angles, lower = np.linspace(-np.pi, np.pi, 100_000), np.linalg.cholesky(COVARIANCES[1])
    own = np.array([np.cos(angles), np.sin(angles)])
    other = np.array([-own[1], own[0]])
    error = Y[2] - np.r_[1, Y[1], Y[0]] @ TRUTH.coefficients[1]
    shocks, effects = (
        np.array([v @ own, v @ other]) for v in (np.linalg.solve(lower, error), lower[1])
    )
    allowed = (lower @ own > 0).all(0) & (shocks[0] > 0) & np.greater(*abs(shocks * effects))
    density = allowed / np.arctan(abs(effects[0] / effects[1]))
    drawn = np.arctan2(*found.rotations[:, 1, ::-1, 0].T)
    mean = np.average(drawn, weights=np.exp(found.log_weight))
    assert mean == pytest.approx(np.average(angles, weights=density), abs=0.015)
    assert abs(mean - angles[allowed].mean()) > 0.03


def test_rotations_with_zeros_are_uniform_whichever_column_is_drawn_first(x64):
    rows, keys = np.array([[1.0, 0.2, 0], [0.5, 1, 0]]), jax.random.split(jax.random.key(0), 50_000)
    means = []
    for owners in [(0, 1), (1, 0)]:
        drawn, weights = jax.jit(jax.vmap(lambda k, o=owners: rotations.draw_rotation(k, rows, o)))(
            keys
        )
        np.testing.assert_allclose(drawn.mT @ drawn - np.eye(3), 0, atol=1e-9)
        np.testing.assert_allclose((rows @ drawn)[:, [0, 1], owners], 0, atol=1e-9)
        squares = drawn[:, 2, owners] ** 2
        means.append([np.average(squares, 0, weights), squares.mean(0)])
    np.testing.assert_allclose(means[0][0], means[1][0], atol=0.008)
    assert abs(means[0][1] - means[1][1]).max() > 0.05  # without the weights


def test_a_recursive_zero_gives_choleskys_answers(fit):
    recursive = [Sign("a", "output", "+"), Sign("b", "prices", "+"), Zero("b", "output")]
    found = fit.identify(recursive, draws=2000, attempts=2)
    assert found.acceptance_rate == 1 and found.effective_draws == pytest.approx(8000)
    for name, arguments in [
        ("impulse_responses", [7]),
        ("variance_decomposition", [8]),
        ("historical_decomposition", []),
    ]:
        ours = getattr(found, name)(*arguments).draws
        theirs = getattr(fit, name)(*arguments, draws=2000).draws
        spread = theirs.std("draw").to_numpy() + 1e-9
        assert (abs(ours.mean("draw").values - theirs.mean("draw").values) < 0.15 * spread).all()


@SLOW
def test_every_kept_draw_meets_every_kind_of_restriction_in_its_own_regime(fit):
    found = fit.identify(
        [
            Sign("supply", "output", "+", range(3)),
            Sign("supply", "prices", "-", regimes=1),
            Zero("supply", "prices", "long run", regimes=0),
            NarrativeSign("supply", "1990Q1", "+"),
            NarrativeContribution("supply", "output", "1995Q1..1995Q2", overwhelming=True),
        ],
        draws=300,
    )
    responses = found.impulse_responses(300).draws.sel(shock="supply")
    assert (responses[:, :3, :, 0] > 0).all() and (responses[:, 0, 1, 1] < 0).all()
    assert abs(responses[:, :, 0, 1].sum("horizon")).max() < 1e-6
    assert (found.shocks().draws.sel(period="1990Q1") > 0).all()
    shares = found.variance_decomposition(4).draws
    assert list(shares["shock"]) == ["supply", "(other)"]
    np.testing.assert_allclose(shares.sum("shock"), 1)
    parts = found.historical_decomposition()
    np.testing.assert_allclose(parts.mean.T.groupby("series").sum().T, DATA)
    assert 0 < found.acceptance_rate < 1 and "Acceptance rate" in repr(found)
    assert len(found.shocks().plot().axes) == 1


@SLOW
def test_narratives_recover_a_shock_that_signs_alone_leave_vague():
    rng, impact = np.random.default_rng(0), np.array([[1.0, 0.9], [0.3, -1.0]])
    shocks, y = rng.normal(size=(300, 2)), np.zeros((300, 2))
    for t in range(1, 300):
        y[t] = 0.5 * y[t - 1] + impact @ shocks[t]
    fit = jaxrs.SwitchingVAR(1, 1, "minnesota").sample(y)
    dated = [NarrativeSign("demand", t, "+-"[int(shocks[t, 0] < 0)]) for t in range(10, 30)]
    vague, sharp = (
        fit.identify(r).impulse_responses(0).interval(0.98).to_numpy().reshape(2, 2)
        for r in (DEMAND, DEMAND + dated)
    )
    assert ((sharp[0] < impact[:, 0]) & (impact[:, 0] < sharp[1])).all()
    assert np.diff(sharp, axis=0).sum() < 0.7 * np.diff(vague, axis=0).sum()


def test_impossible_restrictions_end_and_name_the_rarest(fit):
    flipping = [
        Sign("a", "output", "+", [0, 2]),
        Sign("a", "output", "-", 1),
        Sign("a", "prices", "+"),
    ]
    with pytest.raises(ValueError, match=r"None of 8,000 rotations .* least often is Sign\('a'"):
        fit.identify(flipping, draws=100, attempts=20)


@pytest.mark.parametrize(
    ("restrictions", "message"),
    [
        ([], "must be a list"),
        ({"output": "+"}, "must be a list"),
        ([Sign("a", "wages", "+")], "names no series"),
        ([Sign("a", "output", 1)], "sign must be one of"),
        ([Sign("a", "output", "+", -1)], "horizon"),
        ([Sign("a", "output", "+", regimes=2)], "regime must be one of"),
        ([Sign("a", "output", "+", regimes=0)], "which way is up for the shock 'a' in regime 1"),
        ([Sign("a", "output", "+"), Zero("a", "output")], "contradicts"),
        ([Sign("a", "output", "+"), Zero("a", "prices", [0, 1])], "too many zero"),
        ([Sign(name, "output", "+") for name in "abc"], "3 are named"),
        ([NarrativeSign("a", "1950Q1", "+")], "no measured shock"),
        ([NarrativeContribution("a", "output", ["1960Q1", "1970Q1"])], "consecutive"),
    ],
)
def test_bad_restrictions_name_their_cause(fit, restrictions, message):
    with pytest.raises(ValueError, match=message):
        fit.identify(restrictions)


def test_rotations_and_scenarios_export_for_cuda(x64):
    restrictions = [
        *DEMAND,
        Zero("demand", 0, "long run"),
        NarrativeContribution("demand", 1, "2..3"),
    ]
    plan, design = make_plan(restrictions, pd.DataFrame(Y), np.arange(4) > 1, 2)[0], design_of(Y)
    free, known = Gaps(np.array([2]), np.array([0])), design.observations
    guide = scenarios.Guide(0.5, TRUTH.transition[None], np.ones(1))

    def both(key, truth, path):
        future = scenarios.weighed_future(design, known, free, None, guide, key, (truth, path[0]))
        return rotations.rotate(plan, 5, design, key, (truth, path)), future

    exported = jax.export.export(jax.jit(both), platforms=["cuda"])(jax.random.key(0), TRUTH, PATH)
    assert "callback" not in exported.mlir_module()


def test_a_pair_of_horizons_stays_two_and_gets_a_warning():
    def restricted(horizons):
        sign, table = jaxrs.var.Sign("policy", "r", "+", horizons), pd.DataFrame(columns=["y", "r"])
        return [cell.time for cell in make_plan([sign], table, None, 1)[0].responses[0]]

    with pytest.warns(jaxrs.DataWarning, match=r"horizons=\(0, 5\).*range\(0, 6\)"):
        assert restricted((0, 5)) == [0, 5]
    quiet = [[0, 5], (0, 1), (0, 2, 4), (0, "long run")]
    assert list(map(restricted, quiet)) == [[0, 5], [0, 1], [0, 2, 4], [0, -1]]
