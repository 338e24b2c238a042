"""Bayesian switching VARs whose regimes differ in the frequency of their fluctuations."""

import importlib
from typing import Any

from jaxrs.var.comparison import compare_models
from jaxrs.var.fit import VARFit
from jaxrs.var.identification.assumptions import NarrativeContribution, NarrativeSign, Sign, Zero
from jaxrs.var.identification.fit import IdentifiedVAR
from jaxrs.var.model import SwitchingVAR
from jaxrs.var.priors import VARPrior
from jaxrs.var.scenarios import Scenario

__all__ = [
    "IdentifiedVAR",
    "NarrativeContribution",
    "NarrativeSign",
    "Scenario",
    "Sign",
    "SwitchingVAR",
    "VARFit",
    "VARPrior",
    "WeightedFit",
    "WeightedVAR",
    "Zero",
    "compare_models",
]


def __getattr__(name: str) -> Any:
    """The weighted VAR is a family of its own, but programs may also name it here."""
    if name in ("WeightedFit", "WeightedVAR"):
        return getattr(importlib.import_module("jaxrs.weighted"), name)
    raise AttributeError(f"module 'jaxrs.var' has no attribute {name!r}")
