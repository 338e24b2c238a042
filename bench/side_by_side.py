"""A sampler beside its compiled peer: the time of a draw, and effective draws a second."""

from collections.abc import Callable
from typing import Any

import numpy as np
from timing import in_turns

from jaxrs.inference.chains.mixing import r_hat_and_sample_size

# A period whose regime is nearly certain has too few switches to show how well a chain mixes.
_MOST_UNCERTAIN = 5


def _smallest_size(*parts: Any) -> float:
    draws = np.concatenate([np.reshape(x, (*np.shape(x)[:2], -1)) for x in parts], axis=2)
    return float(r_hat_and_sample_size(draws[..., draws.std((0, 1)) > 1e-12])[1].min())


def compare(
    ours: Callable[..., Any], peer: Callable[..., dict[str, Any]], chains: int, rounds: int
) -> None:
    """Each side takes the default 1,000 steps of warm-up and 2,000 draws, and its probabilities."""
    fit, theirs = ours(chains=chains), peer(2000, 1000, chains)
    probabilities = fit.regime_probabilities()[1].to_numpy()
    uncertain = np.argsort(abs(probabilities - 0.5))[:_MOST_UNCERTAIN]
    parameters = [x for name, x in theirs.items() if name not in ("paths", "probabilities")]
    sizes = {
        "the worst period's regime": [
            _smallest_size(paths[..., uncertain]) for paths in (fit.paths.values, theirs["paths"])
        ],
        "the worst parameter": [
            _smallest_size(*each)
            for each in ([x.values for x in fit.posterior.values()], parameters)
        ],
    }
    runs = {
        "jaxrs": lambda: ours(chains=chains).regime_probabilities(),
        "Numba": lambda: peer(2000, 1000, chains),
    }
    seconds = in_turns(runs, rounds).to_numpy()
    each = 1e6 * seconds / (3000 * chains)
    gap = abs(theirs["probabilities"].mean(0) - probabilities).max()
    print(
        f"{chains} chains: {each[0]:.1f} us a draw, and Numba {each[1]:.1f} us; "
        f"{each[0] / each[1]:.2f} times. Their probabilities differ by at most {gap:.3f}."
    )
    for name, size in sizes.items():
        rate = size / seconds
        print(
            f"Effective draws a second of {name}: {rate[0]:.0f}, and Numba {rate[1]:.0f}; "
            f"{rate[0] / rate[1]:.2f} times"
        )
