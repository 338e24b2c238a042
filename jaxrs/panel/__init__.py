"""Series that share one regime: Qin and Qu, "Regime-Switching Models for Disaggregated Data"."""

from jaxrs.panel.aggregation import aggregation_loss
from jaxrs.panel.density import PanelParameters
from jaxrs.panel.fit import PanelFit
from jaxrs.panel.model import SwitchingPanel
from jaxrs.panel.priors import PanelPrior

__all__ = [
    "PanelFit",
    "PanelParameters",
    "PanelPrior",
    "SwitchingPanel",
    "aggregation_loss",
]
