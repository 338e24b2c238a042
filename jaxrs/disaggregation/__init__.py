"""Temporal disaggregation: with regime switching, and by the linear methods."""

from jaxrs.disaggregation.fit import DisaggregationFit
from jaxrs.disaggregation.linear import LinearDisaggregation, disaggregate
from jaxrs.disaggregation.model import SwitchingDisaggregation
from jaxrs.disaggregation.posterior import DisaggregationPosterior

__all__ = [
    "DisaggregationFit",
    "DisaggregationPosterior",
    "LinearDisaggregation",
    "SwitchingDisaggregation",
    "disaggregate",
]
