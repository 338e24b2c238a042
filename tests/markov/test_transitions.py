import jax
import numpy as np
import pytest

from jaxrs import markov

THREE = np.array([[0.8, 0.15, 0.05], [0.3, 0.6, 0.1], [0.0, 0.5, 0.5]])


@pytest.mark.parametrize(
    ("transition", "expected"),
    [
        ([[0.95, 0.05], [0.25, 0.75]], [5 / 6, 1 / 6]),
        ([[0.5, 0.5], [0, 1]], [0, 1]),
        (np.eye(2), [0.5, 0.5]),
        (np.eye(3), [1 / 3] * 3),
        (np.roll(np.eye(3), 1, axis=1), [1 / 3] * 3),
        ([[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0, 1]], [0, 0, 1]),
        (THREE, np.linalg.matrix_power(THREE, 500)[0]),
    ],
)
def test_stationary_distribution(transition, expected):
    np.testing.assert_allclose(markov.stationary_distribution(transition), expected, atol=1e-13)


def test_expected_durations():
    np.testing.assert_allclose(markov.expected_durations(THREE), [5, 2.5, 2])
    np.testing.assert_allclose(markov.expected_durations([[0.5, 0.5], [0, 1]]), [2, np.inf])


def test_forecast_applies_each_matrix_in_turn():
    forecast = markov.forecast_regimes([0, 1, 0], np.stack([THREE, THREE[::-1]]), 2)
    np.testing.assert_allclose(forecast, [THREE[1], THREE[1] @ THREE[::-1]])


def test_simulated_transitions_have_the_right_frequencies():
    path = markov.simulate_path(jax.random.key(0), THREE, 200_000)
    counts = np.asarray(markov.count_transitions(path, 3))
    assert counts[2, 0] == 0
    np.testing.assert_allclose(counts / counts.sum(1, keepdims=True), THREE, atol=0.015)


def test_a_time_varying_matrix_leads_into_its_own_period():
    stay, swap = np.eye(2), np.eye(2)[::-1]
    path = markov.simulate_path(jax.random.key(0), np.stack([stay, stay, swap, stay]), 4, [1, 0])
    np.testing.assert_array_equal(path, [0, 0, 1, 1])
