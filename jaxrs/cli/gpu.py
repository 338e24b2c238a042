"""`jaxrs gpu`: check a GPU's answers against the CPU's, and time both."""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

from jaxrs.cli import samplers
from jaxrs.errors import JaxrsWarning, require_count

# The same seed gives the same draws, so these differ by rounding, which a few sweeps magnify.
_CHECKED_DRAWS, _TOLERANCE = 10, 1e-6


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "gpu",
        help="check a GPU's answers against the CPU's, and time both",
        description="Run each sampler on simulated data, with one seed, on the CPU and on a GPU. "
        "Print the largest gap between their draws, and the time of a draw on each.",
    )
    names = list(samplers.NAMES)
    parser.add_argument(
        "--models", nargs="+", choices=names, default=names, metavar="NAME", help=", ".join(names)
    )
    parser.add_argument("--months", type=int, default=720, help="the sample's length (default 720)")
    parser.add_argument("--chains", type=int, default=4, help="how many chains (default 4)")
    parser.add_argument("--draws", type=int, default=300, help="timed, a chain (default 300)")
    parser.add_argument("--seed", type=int, default=0, help="of the samplers (default 0)")
    parser.add_argument(
        "--rehearse", action="store_true", help="without a GPU, run its algorithms on the CPU"
    )
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    import jax

    require_count("--draws", options.draws, 1)
    jobs, cpu = samplers.on_simulated_data(options.months), jax.devices("cpu")[0]
    setups: dict[str, tuple[Any, str | None]] = {"CPU": (cpu, "sequential")}
    if options.rehearse:
        setups["CPU, parallel"] = cpu, "parallel"
    else:
        gpu = _first_gpu()
        setups |= {"GPU": (gpu, None), "GPU, sequential": (gpu, "sequential")}
        print(f"The GPU is {gpu.device_kind}.")
    print(f"Milliseconds a draw, with {options.chains} chains and {options.months} months:")
    print(f"{'model':<16}{'largest gap':>12}", *(f"{name:>16}" for name in setups), flush=True)
    wrong = []
    for name in options.models:
        found = [_measure(jobs[name], *setup, options) for setup in setups.values()]
        gap = max(_largest_gap(found[0][0], draws) for draws, _ in found[1:])
        print(f"{name:<16}{gap:>12.1e}", *(f"{each:>16.3f}" for _, each in found), flush=True)
        wrong += [] if gap <= _TOLERANCE else [name]
    if wrong:
        raise FloatingPointError(
            f"The draws of {', '.join(wrong)} differ by more than {_TOLERANCE:g}. Rounding can tip "
            "a random choice now and then, so try another --seed. If that fails too, use the CPU."
        )
    print("The answers agree.")


def _first_gpu() -> Any:
    import jax

    try:
        return jax.devices("gpu")[0]
    except RuntimeError:
        raise ValueError(
            "JAX finds no GPU. Install JAX's build for yours, or give --rehearse to run the GPU's "
            "algorithms on the CPU."
        ) from None


def _measure(
    sample: Callable[..., Any], device: Any, form: str | None, options: argparse.Namespace
) -> tuple[list[Any], float]:
    """A short run's draws and probabilities, which compiles; and the milliseconds of a draw."""
    import jax

    from jaxrs.compiling import one_reading
    from jaxrs.compiling.tracing import Reading

    settings = {"chains": options.chains, "warmup": 0, "seed": options.seed, "progress": False}
    with jax.default_device(device), one_reading(Reading(form)), warnings.catch_warnings():
        warnings.simplefilter("ignore", JaxrsWarning)  # such short runs do not converge
        fit = sample(draws=_CHECKED_DRAWS, **settings)
        answers = [x.to_numpy() for x in (*fit.posterior.values(), fit.regime_probabilities())]
        began = time.perf_counter()
        sample(draws=_CHECKED_DRAWS, **settings | {"warmup": options.draws})
        seconds = time.perf_counter() - began
    return answers, 1e3 * seconds / (options.chains * (options.draws + _CHECKED_DRAWS))


def _largest_gap(expected: list[Any], found: list[Any]) -> float:
    """As a share of the largest value of its kind."""
    gaps = (
        abs(other - one).max() / (abs(one).max() or 1.0)
        for one, other in zip(expected, found, strict=True)
        if one.size
    )
    return max(gap if gap >= 0 else float("inf") for gap in gaps)
