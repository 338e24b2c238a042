"""What every fit shares: chronologies, forecasts, summaries, diagnostics, plots and storage."""

from jaxrs.results.bands import Bands
from jaxrs.results.chronology import Comparison, chronology, compare
from jaxrs.results.fit import Fit
from jaxrs.results.forecast import Forecast
from jaxrs.results.indexing import on_index
from jaxrs.results.report.origin import Origin
from jaxrs.results.sampled import SampledFit
from jaxrs.results.simulation import Simulation
from jaxrs.results.stopping import Stopping
from jaxrs.results.summary import Summary

__all__ = [
    "Bands",
    "Comparison",
    "Fit",
    "Forecast",
    "Origin",
    "SampledFit",
    "Simulation",
    "Stopping",
    "Summary",
    "chronology",
    "compare",
    "on_index",
]
