"""Does the robust cycle find a long, shallow recession in noisy months?

Each sample has 300 months of six series. For 33 months their common growth falls by 0.7 standard
deviations of the common noise, which is negatively autocorrelated. The data do not come from the
model. "Other recessions" adds a deep one of eight months, and a collapse and rebound like 2020's.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from arguments import cases, parser_for
from scipy.signal import lfilter

import jaxrs
from jaxrs.results import compare

MONTHS, SERIES, SHALLOW = pd.period_range("2000-01", periods=300, freq="M"), 6, slice(180, 213)
CASES = {
    "AR(1) noise": {"ar": -0.3},
    "AR(1) noise, other recessions": {"ar": -0.3, "others": True},
    "MA(1) noise": {"ma": -0.4},
    "MA(1) noise, other recessions": {"ma": -0.4, "others": True},
}


def simulate(
    seed: int, ar: float = 0.0, ma: float = 0.0, others: bool = False
) -> tuple[pd.DataFrame, pd.Series]:
    """The series, and which months are in recession."""
    rng, shift = np.random.default_rng(seed), np.zeros(len(MONTHS))
    shift[SHALLOW] = -0.7
    if others:
        shift[60:68], shift[270:272], shift[272:275] = -2, -10, 4
    noise = lfilter([1, ma], [1, -ar], rng.normal(size=len(MONTHS)))
    common = 0.25 + shift + noise * np.sqrt((1 - ar**2) / (1 + ma**2))
    values = np.outer(common, rng.uniform(0.6, 1.2, SERIES)) + rng.normal(
        size=(len(MONTHS), SERIES)
    )
    return pd.DataFrame(values, MONTHS), pd.Series(shift < 0, MONTHS, dtype=float)


def study(model: Any, seeds: list[int], **case: Any) -> dict[str, float]:
    """The shares of samples in which it was found at all and for most of its months, and the mean
    number of false spells."""
    rows = []
    for seed in seeds:
        data, truth = simulate(seed, **case)
        fit = model.sample(data, chains=2, draws=1000, warmup=500, progress=False)
        probability = fit.regime_probabilities()[1]
        share = (probability.iloc[SHALLOW] > 0.5).mean()
        rows.append([share > 0, share > 0.5, len(compare(probability, truth).false)])
    return dict(zip(["found", "most months", "false spells"], np.mean(rows, 0), strict=True))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--replications", type=int, default=50)
    options = parser.parse_args()
    # Seeds below 1,000 were used in choosing the defaults.
    seeds = cases(options, range(1000, 1000 + options.replications))
    warnings.simplefilter("ignore", jaxrs.errors.JaxrsWarning)
    for model in (jaxrs.RobustCycle(), jaxrs.SwitchingPanel()):
        table = {name: study(model, seeds, **case) for name, case in CASES.items()}
        print(f"\n{type(model).__name__}\n{pd.DataFrame(table).T.round(2)}", flush=True)


if __name__ == "__main__":
    main()
