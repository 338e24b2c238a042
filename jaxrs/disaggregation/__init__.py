"""Temporal disaggregation: with regime switching, and by the linear methods."""

from typing import TYPE_CHECKING, Any

from jaxrs.disaggregation.linear.fit import LinearDisaggregation
from jaxrs.disaggregation.linear.model import disaggregate
from jaxrs.importing import import_quickly

if TYPE_CHECKING:
    from jaxrs.disaggregation.components.fit import ComponentDisaggregation
    from jaxrs.disaggregation.components.model import disaggregate_components
    from jaxrs.disaggregation.switching.likelihood_fit import DisaggregationFit
    from jaxrs.disaggregation.switching.model import SwitchingDisaggregation
    from jaxrs.disaggregation.switching.posterior import DisaggregationPosterior
    from jaxrs.disaggregation.switching.priors import DisaggregationPrior

__all__ = [
    "ComponentDisaggregation",
    "DisaggregationFit",
    "DisaggregationPosterior",
    "DisaggregationPrior",
    "LinearDisaggregation",
    "SwitchingDisaggregation",
    "disaggregate",
    "disaggregate_components",
]

# These are imported on first use, so that a linear method does not wait for them.
_HOMES = {
    "ComponentDisaggregation": "components.fit",
    "DisaggregationFit": "switching.likelihood_fit",
    "DisaggregationPosterior": "switching.posterior",
    "DisaggregationPrior": "switching.priors",
    "SwitchingDisaggregation": "switching.model",
    "disaggregate_components": "components.model",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_quickly(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
