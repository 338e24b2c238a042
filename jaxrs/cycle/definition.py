"""The robust cycle as a `Family`."""

from jaxrs.cycle import blocks, data, forecasting, scaling, simulation
from jaxrs.cycle.contributions import contributions
from jaxrs.cycle.density import CycleParameters
from jaxrs.family import Family

_LATENT = {
    "means": ("year", "series"),
    "activity": ("period",),
    "trend": ("period",),
    "volatility": ("year",),
    "noise": ("period",),
    "first_noise": (),
    "own_volatility": ("period",),
    "estimate": ("period",),
    "precision": ("period",),
    "smooth_estimate": ("period",),
    "smooth_precision": ("period",),
    "divergence": ("period",),
    "months": ("period", "quarterly"),
    "gdp_precision": ("period",),
}

CYCLE = Family(
    name="cycle",
    dimensions={
        "loadings": ("series",),
        "own_scales": ("series",),
        "depth": (),
        "level_noise": (),
        "transition": ("regime", "next_regime"),
        "own_ar": ("series", "lag"),
        "divergence_scale": ("gdp",),
        **_LATENT,
    },
    latent=tuple(_LATENT),
    parameters=CycleParameters,
    standardise=scaling.standardise,
    start=blocks.starting_position,
    blocks=blocks.sweep_blocks,
    record=blocks.record,
    substates=2,
    filter=scaling.filter_states,
    log_likelihoods=scaling.period_log_likelihoods,
    contributions=contributions,
    advance=blocks.advance,
    forecast=forecasting.forecast,
    simulate=simulation.simulate,
    predict=forecasting.predict,
    specification=data.Specification,
    arrays=data.arrays,
    check=data.check,
    labels=data.labels,
    restart=data.restart,
    length=data.length,
    time_axes=data.time_axes,
)
