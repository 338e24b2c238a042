"""From a family and data to unlabelled draws: on every core, or as a pure function."""

import functools
import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree

from jaxrs.compiling import compiled, one_reading
from jaxrs.family import evaluation
from jaxrs.family.definition import Family, by_name, dimensions_of, labels_of
from jaxrs.family.resuming import SamplerCheckpoint
from jaxrs.files import FilePath
from jaxrs.inference import Chains, GibbsState, run_chains, scan_chains, tempered
from jaxrs.inference.arithmetic.keys import random_key
from jaxrs.inference.chains.devices import worker_devices
from jaxrs.inference.chains.draws import end_to_end, prepare_over_draws
from jaxrs.inference.chains.runner import record_shapes
from jaxrs.inference.samplers.gibbs import Info, Position, Sampler, sampler_of
from jaxrs.padding import pad, real_periods
from jaxrs.precision import as_float, float64, in_float64
from jaxrs.progress import progress_bar
from jaxrs.results.sampled import Sampling

# Latent paths are kept for as many draws as fit in this, but at least so many in each chain.
_LATENT_BYTES, _FEWEST_LATENT = 2**25, 25


def padded_arrays(family: Family, specification: Any, dataset: Any) -> tuple[Any, PyTree, Any]:
    """The arguments of the family's `standardise`."""
    settings, observations = family.arrays(specification, dataset)
    periods = len(jax.tree.leaves(observations)[0])
    return settings, pad(observations, family.length(specification, periods)), np.array(periods)


def design_of(family: Family, specification: Any, dataset: Any) -> Any:
    with float64():
        return compiled(family.standardise)(*padded_arrays(family, specification, dataset))


def kernel(
    family: Family, design: Any, warmup: int, temperatures: int = 1
) -> tuple[Sampler, Any, Any]:
    """The `algorithm`, `start` and `record` of the chain runner."""
    sampler = Sampler(sampler_of().init, eqx.Partial(_step, family, design))
    if temperatures > 1:
        if family.tempering is None:
            raise ValueError(
                f"The family {family.name!r} has no tempering function, so temperatures must be 1."
            )
        sampler = tempered(sampler, eqx.Partial(family.tempering, design), temperatures, warmup)
    return (
        sampler,
        eqx.Partial(_start, family, design, np.array(warmup)),
        eqx.Partial(_record, family, design),
    )


def sweep(
    family: Family, design: Any, key: PRNGKeyArray, position: Position, only: Any = None
) -> Any:
    """Run each block once, or `only` those named. Returns the position and what they reported."""
    blocks = [block for name, block in family.blocks(design).items() if not only or name in only]
    sampler = sampler_of(*(eqx.Partial(block, design) for block in blocks))
    state, info = sampler.step(key, GibbsState(position))
    return state.position, info


def _step(family: Family, design: Any, key: PRNGKeyArray, state: GibbsState) -> tuple[Any, Info]:
    position, info = sweep(family, design, key, state.position)
    return GibbsState(position), info


def _start(family: Family, design: Any, warmup: Array, key: PRNGKeyArray) -> Position:
    """Blocks that tune themselves find the length of the warm-up in the position."""
    position = family.start(design, key)
    if "path" not in position:
        raise ValueError('start must give a "path": a regime for each row of the design.')
    path = position["path"]
    real = real_periods(len(path), design.periods)
    return position | {"path": jnp.where(real, path, -1), "warmup": warmup}


def _record(family: Family, design: Any, state: GibbsState) -> tuple[Any, Array]:
    position = state.position
    if family.record is not None:
        parameters, path = family.record(design, position)
        return parameters, path.astype(jnp.int8)
    names: Any = family.dimensions
    if lacking := [name for name in names if name not in position]:
        raise ValueError(f"dimensions names {lacking}, which start does not give.")
    return family.parameters(**{n: position[n] for n in names}), position["path"].astype(jnp.int8)


@one_reading()
def run(
    family: Family,
    specification: Any,
    dataset: Any,
    sampling: Sampling,
    progress: bool,
    checkpoint: FilePath | None,
    devices: Any,
) -> tuple[Chains, int]:
    """The chains, and one in how many draws has its latent parameters."""
    devices, key = worker_devices(devices), random_key(sampling.seed)
    inputs = padded_arrays(family, specification, dataset)
    # Every program of a fit is traced before any is waited for, so that they compile side by side.
    with float64(), jax.default_device(devices[0]):
        design = compiled(family.standardise).prepare(*inputs)
        parts = kernel(family, design, sampling.warmup, sampling.temperatures)
        draw, path = record_shapes(key, *parts, sampling.chains, devices)
        prepare_over_draws(evaluation.mean_of(evaluation.probabilities, family, design), draw)
        design = compiled(family.standardise)(*inputs)
    algorithm, start, record = kernel(family, design, sampling.warmup, sampling.temperatures)
    stride = _latent_stride(family, draw, sampling)
    strides = family.parameters(**{n: stride if n in family.latent else 1 for n in by_name(draw)})
    steps = sampling.chains * (sampling.warmup + sampling.draws * sampling.thin)
    go = functools.partial(
        run_chains,
        key,
        algorithm,
        start,
        record=record,
        devices=devices,
        keep_every=(strides, 1),
        chains=sampling.chains,
    )
    keeper = None
    if checkpoint is not None:
        ladder = f" at {sampling.temperatures} temperatures" * (sampling.temperatures > 1)
        keeper = SamplerCheckpoint(
            checkpoint,
            (family.name, repr(sampling) + ladder, inputs),
            sampling,
            (algorithm, start, record),
            go,
            (draw, path),
            (strides, 1),
            dimensions_of(family, specification),
            labels_of(family, specification, dataset),
        )
    with progress_bar(steps, "draws", progress) as advance:
        chains = go(progress=advance, keeper=keeper, **sampling.schedule)
    if not all(np.isfinite(values.sum()) for values in jax.tree.leaves(chains.draws[0])):
        raise FloatingPointError(
            "The sampler broke down: some draws are not finite. This happens when the model "
            "can fit a series exactly, as with long constant stretches or a regressor that "
            "repeats it. Drop such series, or give the variances a proper prior."
        )
    return chains, stride


def _latent_stride(family: Family, draw: Any, sampling: Sampling) -> int:
    size = sum(8 * math.prod(by_name(draw)[name].shape) for name in family.latent)
    wanted = -(-size * sampling.chains * sampling.draws // _LATENT_BYTES)
    return max(1, min(wanted, sampling.draws // _FEWEST_LATENT))


def draw_arrays(
    family: Family, design: Any, key: PRNGKeyArray, schedule: dict[str, int]
) -> tuple[Any, Array]:
    """The parameters and paths, (chain, draw, ...), as a pure function for `jit` and `vmap`."""
    algorithm, start, record = kernel(family, design, schedule["warmup"])
    return scan_chains(key, algorithm, start, record, **schedule)


class Draws(NamedTuple):
    """A posterior as plain arrays, in the data's units. Under `jit`, unused fields cost nothing."""

    parameters: Any
    """Each with leading axes (chain, draw)."""
    paths: Int[Array, "chain draw time"]
    smoothed: Float[Array, "time regime"]
    filtered: Float[Array, "time regime"]


@in_float64
@compiled
def sample_arrays(
    family: Family, settings: Any, observations: PyTree, key: PRNGKeyArray, schedule: dict[str, int]
) -> Draws:
    """A whole fit as a pure function. Nothing is checked or padded."""
    observations = jax.tree.map(as_float, observations)
    periods = len(jax.tree.leaves(observations)[0])
    design = family.standardise(settings, observations, periods)
    parameters, states = draw_arrays(family, design, key, schedule)
    by_state = evaluation.average_over(
        lambda draw: evaluation.probabilities(family, design, draw), end_to_end(parameters)
    )
    found = {kind: p.reshape(len(p), -1, family.substates).sum(2) for kind, p in by_state.items()}
    paths = states[..., :periods] // family.substates
    return Draws(parameters, paths, found["smoothed"][:periods], found["filtered"][:periods])
