"""The table of choices: making it from the data, and reading it back once it has been edited."""

import os
from collections.abc import Collection
from typing import Any

import pandas as pd

from jaxrs.data.accounts import Account, checked
from jaxrs.data.calendars import name_some
from jaxrs.data.preparing import for_nowcasts, forms, selection
from jaxrs.data.preparing.sources import Published, published_series, tables_in
from jaxrs.data.preparing.vocabulary import GDP
from jaxrs.data.reading import read_listing
from jaxrs.data.seasonality import seasonal_series
from jaxrs.errors import DataError

COLUMNS = ["name", "use", "measures", "frequency", "form", "seasonal", "countercyclical", "reason"]
_ANSWERS = ("use", "seasonal", "countercyclical")
_YES, _NO = ("yes", "y", "true", "1", "1.0", "x"), ("no", "n", "false", "0", "0.0", "")
_FEWEST_VALUES = 8


def choose_series(data: Any, *, nowcast: bool = False) -> pd.DataFrame:
    """Work out what each published series is, and which of them should date the cycle.

    The choice rests on the numbers, and on what the files say of their series. It keeps real GDP,
    and up to eight measures of activity that move with it.

    Args:
        data: a file, a table from `read_table`, or a list of these, of any frequencies. A file may
            also be one that only describes the others' series, or a table of vintages, of which
            the latest is taken.
        nowcast: whether to choose for a nowcast. That adds surveys and trade, and three columns:
            the `component` of GDP that a series measures, its `share`, and its `deflator`.

    Returns:
        A row a series, to edit and give to `prepare`: its long `name`, whether to `use` it, what
        it `measures`, its `frequency`, its `form` ("level", "rate", "growth", "annualised" or
        "year-on-year"), whether it is `seasonal` and `countercyclical`, and the `reason`.
    """
    series = published_series(tables_in(data))
    return nowcast_choices(series) if nowcast else choices_for(series)


def forms_table(series: dict[Any, Published]) -> tuple[pd.DataFrame, dict[Any, pd.Series]]:
    """The choices that each series settles by itself, and the growth of those that have any."""
    rows, growth = {}, {}
    for name, (values, described, _) in series.items():
        form = forms.form_of(values, described)
        rows[name] = [described.name, False, described.subject, series[name].frequency, form]
        if values.count() >= _FEWEST_VALUES and values.nunique() > 2:
            try:
                growth[name] = forms.as_growth(values, form)
            except DataError:
                continue
    table = pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS[:5]).rename_axis("series")
    seasonal = []
    for calendar in {own.index.dtype for own in growth.values()}:
        alike = {name: own for name, own in growth.items() if own.index.dtype == calendar}
        seasonal += seasonal_series(pd.DataFrame(alike))
    listed = [name for name in seasonal if not series[name].described.adjusted]
    reason = "it has too few different values"
    return table.assign(
        seasonal=table.index.isin(listed), countercyclical=False, reason=reason
    ), growth


def choices_for(
    series: dict[Any, Published], wanted: bool = False, gdp: Any = None
) -> pd.DataFrame:
    """If the user named these series, they are all `wanted`, whatever they measure."""
    return _choices_and_growth(series, wanted, gdp)[0]


def nowcast_choices(
    series: dict[Any, Published], wanted: Collection[Any] = (), gdp: Any = None
) -> pd.DataFrame:
    """The user may have named the `wanted` series. The others can still be their deflators."""
    table, growth = _choices_and_growth(series, False, gdp)
    return for_nowcasts.extended(table, series, growth, wanted)


def _choices_and_growth(
    series: dict[Any, Published], wanted: bool, gdp: Any
) -> tuple[pd.DataFrame, dict[Any, pd.Series]]:
    table, growth = forms_table(series)
    calendars = set(table.loc[list(growth), "frequency"])
    for name in list(growth):
        subject, frequency = table.loc[name, ["measures", "frequency"]]
        if len(calendars) > 1 and frequency not in ("M", "Q"):
            table.loc[name, "reason"] = "it is neither monthly nor quarterly"
            del growth[name]
        elif table.loc[name, "seasonal"] and subject in ("", *selection.ACTIVITY):
            growth[name] = forms.as_growth(series[name].values, table.loc[name, "form"], True)
    derived = table.index[table["seasonal"] | (table["form"] == forms.ON_THE_YEAR)]
    gdp, known_by = (
        (gdp, "it was named so") if gdp in growth else selection.find_gdp(series, growth, derived)
    )
    if gdp is None and {"M", "Q"} <= calendars:
        for name in table.index[(table["frequency"] == "Q") & table.index.isin(growth)]:
            table.loc[name, "reason"] = "it is quarterly, and no series was recognised as real GDP"
            del growth[name]
    for name, verdict in selection.select(series, growth, gdp, table).items():
        reason = "it was asked for" if wanted and not verdict.use else verdict.reason
        table.loc[name, ["measures", "use", "countercyclical", "reason"]] = (
            verdict.subject,
            verdict.use or wanted,
            verdict.countercyclical,
            reason,
        )
    table.loc[table["measures"] == GDP, "measures"] = "output"
    if gdp is not None:
        table.loc[gdp, ["use", "measures", "reason"]] = True, GDP, f"it is GDP: {known_by}"
    return table, growth


def accounts_in(choices: pd.DataFrame) -> dict[Any, Account]:
    """Those of the series in use. A negative share is subtracted, as imports always are."""
    if "component" not in choices:
        return {}
    marked = choices.loc[choices["use"] & (choices["component"] != ""), ["component", "share"]]
    return {
        name: checked(name, (component, abs(share), -1 if share < 0 else None))
        for name, component, share in marked.itertuples()
    }


def as_text(choices: pd.DataFrame) -> pd.DataFrame:
    """The table as it is printed and saved, with the series that are used first."""
    ordered = choices.sort_values("use", ascending=False, kind="stable")
    return ordered.assign(**{c: ordered[c].map({True: "yes", False: "no"}) for c in _ANSWERS})


def read_choices(choices: Any) -> pd.DataFrame:
    """A table of choices or its file, checked. Only `series`, `use` and `form` are needed."""
    source = "choices"
    if isinstance(choices, str | os.PathLike):
        source, choices = str(choices), read_listing(choices, ["series", "use", "form"])
        # An apostrophe keeps a spreadsheet from running a name as a formula.
        choices = choices.replace(r"^'(?=\s*[=+@-])", "", regex=True)
        choices = choices[choices["series"] != ""].rename(columns=str.lower)
    if not isinstance(choices, pd.DataFrame):
        raise DataError("choices must be a table from jaxrs.data.choose_series, or its file.")
    table = choices.set_index("series") if "series" in choices else choices.rename_axis("series")
    if lacking := [column for column in ("use", "form") if column not in table]:
        raise DataError(f"{source} has no column {lacking[0]!r}.")
    columns = COLUMNS + for_nowcasts.COLUMNS * any(c in table for c in for_nowcasts.COLUMNS)
    table = table.loc[:, ~table.columns.duplicated()].reindex(columns=columns).astype(object)
    table = table.where(table.notna(), "").map(lambda cell: str(cell).strip())
    if table.index.has_duplicates:
        raise DataError(f"{source} lists {table.index[table.index.duplicated()][0]!r} twice.")
    allowed = dict.fromkeys(_ANSWERS, _YES + _NO) | {"frequency": ("", *"dbwmqhy")}
    for column, answers in allowed.items():
        for name, answer in table[column][~table[column].str.lower().isin(answers)].items():
            advice = "M or Q" if column == "frequency" else "yes or no"
            raise DataError(f"In {source}, {column} is {answer!r} for {name!r}. Write {advice}.")
    table = table.assign(
        **{column: table[column].str.lower().isin(_YES) for column in _ANSWERS},
        name=table["name"].where(table["name"] != "", table.index.astype(str)),
        measures=table["measures"].str.lower().replace(GDP.lower(), GDP),
        frequency=table["frequency"].str.upper(),
        form=table["form"].str.lower(),
    )
    used = table[table["use"]]
    for name, form in used["form"][~used["form"].isin([*forms.FORMS, *forms.CODES])].items():
        raise DataError(
            f"In {source}, form is {form!r} for {name!r}. Write one of {', '.join(forms.FORMS)}."
        )
    if len(gdp := used.index[used["measures"] == GDP]) > 1:
        raise DataError(f"In {source}, only one series in use may measure GDP: {name_some(gdp)}.")
    return _with_shares(table, source) if "share" in table else table


def _with_shares(table: pd.DataFrame, source: str) -> pd.DataFrame:
    text, components = table["share"].str.replace(",", "."), table["component"].str.lower()
    shares = pd.to_numeric(text.str.removesuffix("%"), errors="coerce").astype(float)
    shares = shares.mask(text.str.endswith("%"), shares / 100)
    is_half_given = (shares.isna() & (text != "")) | (shares.notna() != (components != ""))
    for name in table.index[table["use"] & is_half_given]:
        raise DataError(
            f"In {source}, {name!r} has the component {components[name]!r} and the share "
            f"{table.loc[name, 'share']!r}. Give both, as in exports and 0.12, or neither."
        )
    table = table.assign(component=components, share=shares)
    try:
        accounts_in(table)
    except DataError as error:
        raise DataError(f"In {source}: {error}") from None
    return table
