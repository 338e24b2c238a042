"""The panel sampler beside Numba and NumPyro. Run it on an idle machine.

python bench/panel.py [speed] [scaling] [nuts] [paper]
"""

import os
import warnings
from functools import partial
from pathlib import Path

import numba_panel
import numpy as np
import pandas as pd
from side_by_side import compare
from timing import in_fresh_process, in_turns, peak_megabytes, run_parts, seconds

import jaxrs

GROWTH = Path(__file__).parents[2] / "shared" / "data" / "us_sectors" / "growth.csv"
CHAINS, STEPS = 8, 3000  # the default 1,000 of warm-up and 2,000 draws
MODELS = {"no lags": {}, "Model B": {"lags": 1, "form": "intercept"}, "Model A": {"lags": 1}}

warnings.simplefilter("ignore", jaxrs.ConvergenceWarning)


def sectors() -> pd.DataFrame:
    return jaxrs.read_table(GROWTH)[:"2019Q3"]


def speed() -> None:
    """The 94 sectors through `sample`, with its checks and diagnostics."""
    data = sectors()
    runs = {
        name: partial(jaxrs.SwitchingPanel(**settings).sample, data, chains=CHAINS, progress=False)
        for name, settings in MODELS.items()
    }
    for chains in (4, CHAINS):
        compare(runs["no lags"], partial(numba_panel.sample, data.to_numpy()), chains, rounds=7)
    in_turns(runs, 1)
    for name, each in (1e6 * in_turns(runs, 5) / (CHAINS * STEPS)).items():
        print(f"{name}: {each:.0f} us a draw without its probabilities")


def _cost_of_size(series: int, periods: int) -> tuple[float, float]:
    means = np.outer([0, -2], np.linspace(0.1, 1, series))
    truth = jaxrs.PanelParameters(means, 1.0, [[0.95, 0.05], [0.25, 0.75]])
    model = jaxrs.SwitchingPanel()
    run = partial(model.sample, model.simulate(periods, truth).data, chains=CHAINS, progress=False)
    run(draws=8, warmup=0)
    return seconds(partial(run, draws=500, warmup=250)) / (CHAINS * 750), peak_megabytes()


def scaling() -> None:
    """Time a draw and the process's peak memory, keeping 4,000 draws."""
    for series, periods in [(94, 190), (940, 190), (94, 1900), (500, 190), (5000, 190)]:
        each, memory = in_fresh_process(_cost_of_size, series, periods)
        print(f"{series} series, {periods} periods: {1e6 * each:.0f} us a draw, {memory:.0f} MB")


def _nuts_draws(y: np.ndarray, tuned: bool) -> tuple[dict[str, np.ndarray], float]:
    import jax

    jax.config.update("jax_num_cpu_devices", os.cpu_count())
    import numpyro_panel

    return numpyro_panel.sample(y, tuned, draws=1000, warmup=300)


def nuts() -> None:
    """The smallest effective sample size a second, and whether the posteriors agree."""
    from jaxrs.results.arviz_bridge import r_hat_and_sample_size

    def summarise(draws: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        parts = [np.asarray(draws[name]) for name in ("means", "variances", "transition")]
        flat = np.concatenate([part.reshape(*part.shape[:2], -1) for part in parts], axis=2)
        return flat.mean((0, 1)), flat.std((0, 1)), r_hat_and_sample_size(flat)[1]

    data = sectors()
    y = ((data - data.mean()) / data.std(ddof=0)).to_numpy()
    model = jaxrs.SwitchingPanel(prior=jaxrs.PanelPrior.fixed(), countercyclical=None)
    run = partial(model.sample, y, chains=CHAINS, progress=False)
    mean, spread, size = summarise(run().posterior)
    ours = size.min() / seconds(run, 3)
    print(f"jaxrs, warm-up included: {ours:.0f} effective draws a second")
    for name, tuned in {"NUTS": False, "NUTS on jaxrs's filter and matrix products": True}.items():
        draws, elapsed = in_fresh_process(_nuts_draws, y, tuned)
        their_mean, their_spread, their_size = summarise(draws)
        theirs = their_size.min() / elapsed
        errors = (mean - their_mean) / np.sqrt(spread**2 / size + their_spread**2 / their_size)
        print(
            f"{name}, warm-up left out: {theirs:.1f} a second; jaxrs is {ours / theirs:.0f} times "
            f"that. The {len(mean)} posterior means differ by {np.sqrt((errors**2).mean()):.2f} "
            f"Monte Carlo errors (root mean square; largest {abs(errors).max():.1f}); standard "
            f"deviations by at most {abs(their_spread / spread - 1).max():.0%}."
        )


def paper() -> None:
    """The paper's 200,000 draws, half of them warm-up: compilation and probabilities included."""
    groups = pd.read_csv(GROWTH.with_name("series.csv"), index_col="series")["group"]
    for (name, settings), hours in zip(MODELS.items(), (0.6, 0.6, 3.1), strict=True):
        model = jaxrs.SwitchingPanel(groups=groups if settings else None, **settings)
        run = partial(
            model.sample, sectors(), chains=8, draws=12_500, warmup=12_500, progress=False
        )
        elapsed = seconds(lambda run=run: run().regime_probabilities())
        print(f"{name}: {elapsed:.0f} s; the paper took {hours} hours on eight other cores")


if __name__ == "__main__":
    run_parts(speed, scaling, nuts, paper)
