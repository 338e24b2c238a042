"""The weighted VAR on Europe beside NumPy, and its cost on the 50 US states.

python bench/weighted.py
"""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import numpy_weighted
from timing import in_turns, seconds

import jaxrs

FOLDER = Path(__file__).parents[2] / "shared" / "data"
warnings.simplefilter("ignore", jaxrs.ConvergenceWarning)

levels = jaxrs.read_table(FOLDER / "europe" / "real_gdp.csv")
growth, sizes = jaxrs.data.growth_rates(levels)["1977":"2005"], levels["1977":"2005"].mean()
run = partial(jaxrs.WeightedVAR(1, sizes).sample, growth, chains=8, progress=False)
peer = partial(numpy_weighted.sample, growth.to_numpy(), (sizes / sizes.mean()).to_numpy())
print(f"First call, which compiles: {seconds(run):.1f} s")
cost = 1e6 * in_turns({"jaxrs": run, "NumPy": partial(peer, 500)}, 3) / [24_000, 500]
print(
    f"Europe: jaxrs {cost['jaxrs']:.0f} us a draw, NumPy {cost['NumPy']:.0f}: "
    f"{cost['NumPy'] / cost['jaxrs']:.1f} times"
)
gap = np.abs(peer(5000)[500:].mean(0) - run().regime_probabilities()[1][1:])
print(f"Gap between NumPy's probabilities and ours: mean {gap.mean():.3f}, most {gap.max():.3f}")

states = jaxrs.data.to_frequency(jaxrs.read_table(FOLDER / "us_states" / "payrolls.csv"), "Q")
for cross_lags, steps in ((False, 500), (True, 100)):
    model = jaxrs.WeightedVAR(1, states.mean(), cross_lags=cross_lags)
    run = partial(model.sample, jaxrs.data.growth_rates(states), progress=False)
    run(draws=1, warmup=0)
    each = seconds(partial(run, draws=steps, warmup=steps)) / (8 * steps)
    print(f"50 states, {'full' if cross_lags else 'own'} lags: {1e6 * each:.0f} us a draw")
