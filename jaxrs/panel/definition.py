"""The panel as a `Family`."""

from jaxrs.family import Family
from jaxrs.panel import blocks, data, forecasting, scaling, simulation
from jaxrs.panel.contributions import contributions
from jaxrs.panel.density import PanelParameters
from jaxrs.panel.specification import Specification

PANEL = Family(
    name="panel",
    dimensions={
        "means": ("regime", "series"),
        "variances": ("regime", "series"),
        "transition": ("regime", "next_regime"),
        "ar": ("group", "lag"),
        "exog_coefficients": ("group", "exog"),
        "switching_coefficients": ("regime", "switching_exog", "series"),
    },
    parameters=PanelParameters,
    standardise=scaling.standardise,
    start=blocks.starting_position,
    blocks=blocks.sweep_blocks,
    record=blocks.record,
    filter=scaling.filter_regimes,
    log_likelihoods=scaling.period_log_likelihoods,
    contributions=contributions,
    forecast=forecasting.forecast,
    simulate=simulation.simulate,
    predict=forecasting.predict,
    specification=Specification,
    arrays=data.arrays,
    check=data.check,
    labels=data.labels,
    restart=data.restart,
)
