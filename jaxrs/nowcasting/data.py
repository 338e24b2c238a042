"""The data of a bridge or a pool: monthly and weekly series, and one quarterly series."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxrs.data.calendars import Periods, name_some
from jaxrs.data.extremes import is_new
from jaxrs.data.levels import warn_of_levels
from jaxrs.data.unprepared import warn_if_unprepared
from jaxrs.data.validation import require_variation
from jaxrs.data.weeks import with_weekly
from jaxrs.errors import DataError, warn_of_no_effect
from jaxrs.factor.data import Sample
from jaxrs.family.part_months import reliability_of, with_new_weeks, with_reliability
from jaxrs.nowcasting.autoregression import FEWEST_MONTHS
from jaxrs.nowcasting.conditioning import Published
from jaxrs.nowcasting.regression import FEWEST_QUARTERS

# The work grows with the cube of the number of series, and the answers get no better.
_MOST_SERIES = 60


def sample_of(monthly: Any, quarterly: Any, weekly: Any, exclude: Periods) -> Sample:
    monthly, reliability = (monthly, None) if weekly is None else with_weekly(monthly, weekly)
    sample = Sample.prepare(monthly, quarterly, None, exclude)
    count = len(sample.names) - sample.quarterly
    if not (sample.quarterly and count):
        raise DataError(
            "A nowcast needs monthly series with dates, and the growth of a quarterly one such as "
            "GDP. Give that as quarterly=."
        )
    if count > _MOST_SERIES:
        raise DataError(
            f"There are {count} monthly series, and a bridge takes at most {_MOST_SERIES}. "
            "jaxrs.data.prepare(data, nowcast=True) chooses a few."
        )
    if len(others := sample.names[count + 1 :]):
        warn_of_no_effect(name_some(others), f"only {sample.names[count]!r} is nowcast")
        own = sample.data.iloc[:, count].dropna()
        own = own.set_axis(own.index.asfreq(sample.frequency(count)))
        sample = Sample.prepare(sample.data.iloc[:, :count], own, None, exclude)
    require_variation(sample.used.iloc[:, :count], FEWEST_MONTHS)
    require_variation(sample.used.iloc[:, count:], FEWEST_QUARTERS)
    return replace(sample, treated=with_reliability(sample.treated, reliability))


def warn_if_unsuitable(sample: Sample, surveys: Any) -> None:
    warn_if_unprepared(sample.used.drop(columns=[sample.names[sample.column(n)] for n in surveys]))


def updated(sample: Sample, monthly: Any, quarterly: Any, weekly: Any, whole: bool) -> Sample:
    later = sample.updated(monthly, quarterly, whole)
    scores = (later.used - later.centres) / later.scales
    warn_of_levels(scores, is_new(later.data, sample.data), 12)
    return replace(later, treated=with_new_weeks(later.treated, sample.treated, weekly))


def arrays(sample: Sample) -> Published:
    values = sample.used.to_numpy()
    reliability = reliability_of(sample.treated).to_numpy()
    return Published(values, np.where(np.isnan(values), 1.0, reliability))
