"""The switching disaggregation's sampler as a `Family`. A row of its data is one total."""

from typing import Any

import numpy as np

from jaxrs.disaggregation.data import Sample
from jaxrs.disaggregation.switching import blocks, evaluation, scaling
from jaxrs.disaggregation.switching.density import Parameters
from jaxrs.family import Family


def _labels(specification: scaling.Specification, sample: Sample) -> dict[str, Any]:
    """Paths run through every part of the first and last total."""
    return {
        "period": np.arange(len(sample.blocks) * sample.parts),
        "indicator": sample.indicators.columns,
        "span": list(specification.breaks),
    }


def _check(specification: scaling.Specification, sample: Sample) -> None:
    layout = specification.layout
    count = 3 * layout.regimes - 1 + layout.indicators + sum(layout.order) + layout.breaks
    scaling.find_scaling(specification, sample, count)


DISAGGREGATION = Family(
    name="bayesian disaggregation",
    dimensions={
        "drift": ("regime",),
        "beta": ("indicator",),
        "ar": ("ar_lag",),
        "ma": ("ma_lag",),
        "sigma": (),
        "transition": ("regime", "next_regime"),
        "sigma_ratio": ("span",),
    },
    parameters=Parameters,
    standardise=scaling.standardise,
    start=blocks.starting_position,
    blocks=blocks.sweep_blocks,
    record=blocks.record,
    filter=evaluation.filter_totals,
    probabilities=evaluation.probabilities,
    short_warmup=500,
    specification=scaling.Specification,
    dataset=Sample,
    arrays=scaling.arrays,
    check=_check,
    labels=_labels,
    length=scaling.length,
)
