"""What the Numba peers share: a few draws, and a chain on each core."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from numpy.random import SFC64, Generator

# Sums may be reordered, so that they are vectorised, and a division is not checked for zero.
fast = numba.njit(nogil=True, fastmath=True, error_model="numpy")


def on_every_core(
    chain: Callable[[Generator], dict[str, np.ndarray]], chains: int, seed: int
) -> dict[str, np.ndarray]:
    """The results of `chain`, with a leading axis of chains. SFC64 is NumPy's fastest generator."""
    generators = [Generator(SFC64(own)) for own in np.random.SeedSequence(seed).spawn(chains)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(chain, generators))
    return {name: np.stack([result[name] for result in results]) for name in results[0]}


@fast
def normal_above(rng: Generator, bound: float) -> float:
    """A standard normal above a bound, by Robert's "Simulation of Truncated Normal Variables"."""
    if bound < 0:
        value = rng.standard_normal()
        while value <= bound:
            value = rng.standard_normal()
        return value
    rate = (bound + np.sqrt(bound**2 + 4)) / 2
    value = bound + rng.standard_exponential() / rate
    while 2 * rng.standard_exponential() < (value - rate) ** 2:
        value = bound + rng.standard_exponential() / rate
    return value


@fast
def draw_transition(
    rng: Generator, regimes: np.ndarray, prior: np.ndarray, transition: np.ndarray
) -> None:
    """Of two regimes, in place, with the Metropolis step for a stationary start."""
    proposal = prior.copy()
    for t in range(1, len(regimes)):
        proposal[regimes[t - 1], regimes[t]] += 1
    for i in range(2):
        zero, one = rng.standard_gamma(proposal[i, 0]), rng.standard_gamma(proposal[i, 1])
        proposal[i, 0], proposal[i, 1] = zero / (zero + one), one / (zero + one)
    first = regimes[0]
    proposed = proposal[1 - first, first] / (proposal[0, 1] + proposal[1, 0])
    held = transition[1 - first, first] / (transition[0, 1] + transition[1, 0])
    if rng.random() * held < proposed:
        transition[:] = proposal
