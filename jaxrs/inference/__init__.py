"""Gibbs samplers that BlackJAX can run, their draws and runner, and maximum likelihood."""

from jaxrs.inference.blocks.banded import band_of, draw_banded
from jaxrs.inference.blocks.conjugate import (
    draw_dirichlet,
    draw_gamma,
    draw_normal,
    draw_normal_below,
    draw_transition,
    draw_until,
)
from jaxrs.inference.blocks.quarterly import by_quarter, draw_months
from jaxrs.inference.blocks.random_walks import draw_random_walk
from jaxrs.inference.blocks.stability import is_stationary
from jaxrs.inference.blocks.student_t import draw_student_weights
from jaxrs.inference.blocks.volatility_levels import draw_levels, ladder
from jaxrs.inference.chains.runner import Chains, run_chains
from jaxrs.inference.chains.stepping import scan_chains
from jaxrs.inference.optimisers.maximum_likelihood import Maximum, estimate_covariance, maximise
from jaxrs.inference.samplers.gibbs import GibbsState, conditional_block, gibbs, kernel_block
from jaxrs.inference.samplers.tempering import tempered

__all__ = [
    "Chains",
    "GibbsState",
    "Maximum",
    "band_of",
    "by_quarter",
    "conditional_block",
    "draw_banded",
    "draw_dirichlet",
    "draw_gamma",
    "draw_levels",
    "draw_months",
    "draw_normal",
    "draw_normal_below",
    "draw_random_walk",
    "draw_student_weights",
    "draw_transition",
    "draw_until",
    "estimate_covariance",
    "gibbs",
    "is_stationary",
    "kernel_block",
    "ladder",
    "maximise",
    "run_chains",
    "scan_chains",
    "tempered",
]
