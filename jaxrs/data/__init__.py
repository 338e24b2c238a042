"""Reading, checking and transforming time series."""

from jaxrs.data.accounts import Account
from jaxrs.data.activity import coincident_series
from jaxrs.data.committees import chronologies
from jaxrs.data.examples import us_macro
from jaxrs.data.fred import fetch_fred
from jaxrs.data.preparing.applying import Prepared, prepare
from jaxrs.data.preparing.choices import choose_series
from jaxrs.data.reading import read_table
from jaxrs.data.reading.chronologies import read_chronology
from jaxrs.data.references import reference_recessions, turning_points
from jaxrs.data.rules import bry_boschan, sahm_rule, two_quarter_rule
from jaxrs.data.seasonality import seasonally_adjust
from jaxrs.data.transformations import growth_rates, join, select, to_frequency, transform
from jaxrs.data.validation import with_year_end
from jaxrs.data.vintages import read_vintages

__all__ = [
    "Account",
    "Prepared",
    "bry_boschan",
    "choose_series",
    "chronologies",
    "coincident_series",
    "fetch_fred",
    "growth_rates",
    "join",
    "prepare",
    "read_chronology",
    "read_table",
    "read_vintages",
    "reference_recessions",
    "sahm_rule",
    "seasonally_adjust",
    "select",
    "to_frequency",
    "transform",
    "turning_points",
    "two_quarter_rule",
    "us_macro",
    "with_year_end",
]
