"""Gibbs samplers that BlackJAX can run, their draws and runner, and maximum likelihood."""

from jaxrs.inference.blocks.conjugate import (
    draw_dirichlet,
    draw_gamma,
    draw_normal,
    draw_normal_below,
    draw_transition,
    draw_until,
)
from jaxrs.inference.blocks.stability import is_stationary
from jaxrs.inference.chains.runner import Chains, run_chains
from jaxrs.inference.chains.stepping import scan_chains
from jaxrs.inference.optimisers.maximum_likelihood import Maximum, estimate_covariance, maximise
from jaxrs.inference.samplers.gibbs import GibbsState, conditional_block, gibbs, kernel_block
from jaxrs.inference.samplers.tempering import tempered

__all__ = [
    "Chains",
    "GibbsState",
    "Maximum",
    "conditional_block",
    "draw_dirichlet",
    "draw_gamma",
    "draw_normal",
    "draw_normal_below",
    "draw_transition",
    "draw_until",
    "estimate_covariance",
    "gibbs",
    "is_stationary",
    "kernel_block",
    "maximise",
    "run_chains",
    "scan_chains",
    "tempered",
]
