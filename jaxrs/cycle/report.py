"""What the robust cycle adds to a report: its activity index."""

from typing import Any

from jaxrs.data.references import Reference
from jaxrs.results.report import charts
from jaxrs.results.report.names import shown
from jaxrs.results.report.parts import Section, Story


def with_activity(story: Story, fit: Any, reference: Reference) -> Story:
    activity = fit.activity()
    caption = (
        "The growth that the series have in common, in standard deviations of the average series' "
        "year-on-year growth. Zero is median growth."
    )
    if fit.gdp is not None:
        caption = (
            f"Monthly growth of {shown(fit.gdp)}, at the rate of its quarterly figures. The months "
            "add up to each published quarter, and follow the monthly series within it."
        )
    chart = charts.over_time(
        caption,
        {"Activity": activity["mean"], "Trend": fit.trend()["mean"]},
        reference,
        band=activity,
    )
    probability, *others = story.sections
    return story._replace(sections=[probability, Section("Activity", [chart]), *others])
