"""Fewer and shorter draws, for a small file."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxrs.results import storage
from jaxrs.results.convergence import FEWEST_DRAWS
from jaxrs.results.deferred import xr

LARGEST_BYTES = 5_000_000
# The rest is left for the labels and the file's own structure, and for the error of the estimate.
_ARRAY_BYTES = 4_200_000
# An update needs the latent paths, so parameters without them get only this share.
_SHARE_OF_PARAMETERS = 0.25
# Rounding then adds less than a ten-thousandth to a variance, and never reaches zero.
_OF_SPREAD, _OF_SIZE = 2**-5, 2**-9


def compacted(fit: Any, answers: dict[str, np.ndarray]) -> Any:
    """A `Posterior` with as many evenly spaced draws as fit in the file beside these answers."""
    data = [v.values for group in fit._dataset.to_groups().values() for v in group.values()]
    room = _ARRAY_BYTES - sum(map(storage.compressed_bytes, [*data, *answers.values()]))
    with_paths = fit.posterior.assign({" path": (("chain", "draw", " time"), fit._states)})
    every, latent_every = _strides(
        fit.sampling.draws,
        fit._stride,
        _bytes_a_draw(_sample_of(with_paths)) / max(room, 1),
        _bytes_a_draw(_shortened(fit, _sample_of(fit._latent))) / max(room, 1),
    )
    posterior = fit.posterior.isel(draw=slice(None, None, every))
    draws = posterior.sizes["draw"]
    if latent := fit._latent:
        latent = _shortened(fit, latent.isel(draw=slice(None, None, latent_every // fit._stride)))
        latent = latent.assign_coords(draw=np.arange(0, draws, latent_every // every))
    return replace(
        fit,
        sampling=replace(fit.sampling, draws=draws, thin=fit.sampling.thin * every),
        posterior=posterior.assign_coords(draw=np.arange(draws)),
        _latent=latent,
        _states=fit._states[:, ::every],
    )


def _strides(draws: int, stride: int, size: float, latent_size: float) -> tuple[int, int]:
    """One in how many draws keeps its parameters, and one in how many its latent paths too.

    The sizes are those of one draw, as shares of the room. Latent paths are at every `stride`-th.
    """
    if (draws * size + -(-draws // stride) * latent_size) <= 1:
        return 1, stride
    share = _SHARE_OF_PARAMETERS if latent_size else 1
    for latent in range(stride, max(draws // FEWEST_DRAWS, stride) + 1, stride):
        divisors = (n for n in range(1, latent) if latent % n == 0)
        every = next((n for n in divisors if -(-draws // n) * size <= share), latent)
        if -(-draws // every) * size + -(-draws // latent) * latent_size <= 1:
            break
    return every, latent


def _sample_of(draws: xr.Dataset) -> xr.Dataset:
    """Some draws from each chain that are far apart, by which to judge how well all compress."""
    step = max(draws.sizes.get("draw", 0) // 16, 1)
    return draws.isel(draw=slice(None, None, step), missing_dims="ignore")


def _bytes_a_draw(draws: xr.Dataset) -> float:
    """In all chains together."""
    return sum(storage.compressed_bytes(v.values) / v.sizes["draw"] for v in draws.values())


def _shortened(fit: Any, latent: xr.Dataset) -> xr.Dataset:
    names = [name for name in latent if name not in fit._exact_latent]
    return latent.assign({n: latent[n].copy(data=_rounded(latent[n].values)) for n in names})


def _rounded(draws: Float[np.ndarray, "chain draw *axes"]) -> Float[np.ndarray, "chain draw *axes"]:
    """Without the last binary digits, which are noise and cannot be compressed.

    Whole numbers stay as they are, and so does whatever is the same in every draw.
    """
    if draws.dtype.kind != "f":
        return draws
    finest = np.minimum(_OF_SPREAD * draws.std((0, 1)), _OF_SIZE * np.abs(draws))
    step = np.ldexp(0.5, np.frexp(finest)[1])
    stays = (finest == 0) | (draws == np.round(draws)) | (draws == draws[0, 0]).all((0, 1))
    return np.where(stays, draws, np.round(draws / step) * step).astype(draws.dtype)


def as_group(answers: dict[str, np.ndarray]) -> xr.Dataset:
    return xr.Dataset(
        {n: ([f"{n}_axis_{axis}" for axis in range(a.ndim)], a) for n, a in answers.items()}
    )
