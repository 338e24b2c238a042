"""`Bridge`: pandas in, a fit out."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, ClassVar

import equinox as eqx
import numpy as np

from jaxrs.data.accounts import INVENTORIES, checked
from jaxrs.data.calendars import Periods
from jaxrs.errors import DataError, DataWarning, warn
from jaxrs.factor.data import Sample
from jaxrs.inference.arithmetic.robust_scales import centre_and_spread
from jaxrs.nowcasting import conditioning, data
from jaxrs.nowcasting.bridge_fit import BridgeFit
from jaxrs.nowcasting.forecasting import forecaster
from jaxrs.nowcasting.regression import FEWEST_QUARTERS, Setting
from jaxrs.sweeps.backtests import Forecaster, Window


def as_names(given: Any) -> tuple[str, ...]:
    names = [] if given is None else [given] if isinstance(given, str | int) else given
    return tuple(map(str, names))


def as_accounts(given: Any) -> dict[str, Any]:
    if not (given is None or isinstance(given, Mapping)):
        raise DataError('accounts must be a dict such as {"exports": ("exports", 0.12)}.')
    return {str(name): checked(name, own) for name, own in (given or {}).items()}


class Bridge(eqx.Module):
    """A regression of a quarter's GDP growth on monthly series, which a VAR continues.

    Series that measure components of GDP start from their shares in it, and the others from zero.
    Trend growth drifts, and old and extreme quarters count for less, so 2020 needs no treatment.

    Attributes:
        accounts: {series: `jaxrs.data.Account`}, or a tuple such as ("exports", 0.12) for each.
            With these, the monthly series must be growth in percent, and the quarterly one growth
            in percent at an annual rate.
        surveys: the names of series that are levels of opinion, and not growth rates.
        inventories: the names of any other series that are the growth of a stock of inventories.
        share_spread: how far a series' effect may be from its share, as a fraction of that share.
            With None the shares are not used.
        spread: the share of GDP's variance that the other series are expected to explain, each on
            its own. Less shrinks their coefficients more.
        common: whether the other series' average also has an effect, which is hardly shrunk.
        omit: the names of series that help to predict the others, but stay out of the regression.

    Example:
        >>> import jaxrs
        >>> model = jaxrs.Bridge(accounts={"sales": ("consumption", 0.6)}, surveys="confidence")
        >>> model.accounts["sales"].weight
        0.6
    """

    _nowcasts: ClassVar[bool] = True

    accounts: Any = eqx.field(default=None, converter=as_accounts)
    surveys: Any = eqx.field(default=(), converter=as_names)
    inventories: Any = eqx.field(default=(), kw_only=True, converter=as_names)
    share_spread: float | None = eqx.field(default=0.3, kw_only=True)
    spread: float = eqx.field(default=0.4, kw_only=True)
    common: bool = eqx.field(default=False, kw_only=True)
    omit: Any = eqx.field(default=(), kw_only=True, converter=as_names)

    def __check_init__(self) -> None:
        for name, value in {"spread": self.spread, "share_spread": self.share_spread or 0}.items():
            if not (isinstance(value, Real) and 0 <= float(value) < np.inf):
                raise ValueError(f"{name} must be a number that is not negative, not {value!r}.")
        for name in self.surveys:
            if name in self.accounts or name in self.inventories:
                raise DataError(f"{name!r} is a survey, so it cannot be a part of the accounts.")

    def fit(
        self, monthly: Any, quarterly: Any = None, *, weekly: Any = None, exclude: Periods = None
    ) -> BridgeFit:
        """Estimate the VAR and the regression.

        Args:
            monthly: growth rates, changes and surveys, with any missing values.
            quarterly: the growth of GDP, or of another quarterly series. It may instead be a column
                of `monthly` with a value every third month.
            weekly: the levels of weekly or daily series, as a table or a list of tables. Each
                enters as the growth of its monthly means. Its latest month counts as soon as a part
                is known, and for as much as such a part has said in the past.
            exclude: periods to treat as missing.

        Returns:
            The fit, with its `nowcast`, `quarters`, `year` and `components`.
        """
        sample = data.sample_of(monthly, quarterly, weekly, exclude)
        data.warn_if_unsuitable(sample, self.surveys)
        return self._fit(sample)

    def forecaster(self, window: Window) -> Forecaster:
        """This model on one window of `jaxrs.backtest`.

        Args:
            window: one monthly table, whose quarterly series has a value every third month.

        Returns:
            A pure function of a random key and the outcomes, which scores the nowcasts.
        """
        return forecaster(self.fit(window.known), window)

    def _fit(self, sample: Sample) -> BridgeFit:
        setting, arrays = self._setting(sample), data.arrays(sample)
        dynamics, months = conditioning.estimate_dynamics(arrays, setting.is_survey)
        if (equation := conditioning.estimate_equation(arrays, setting, dynamics, months)) is None:
            raise DataError(
                f"{sample.names[-1]!r} and the monthly series share fewer than {FEWEST_QUARTERS} "
                "quarters. Use a longer sample."
            )
        _warn_of_units(setting, arrays.values, sample)
        return BridgeFit(dict(self.accounts), setting, sample, dynamics, equation)

    def _setting(self, sample: Sample) -> Setting:
        def among(names: Any) -> np.ndarray:
            columns = [sample.column(int(n) if _is_number(n, sample) else n) for n in names]
            if len(sample.names) - 1 in columns:
                raise DataError(f"{sample.names[-1]!r} is what is nowcast, and no indicator of it.")
            return np.isin(np.arange(len(sample.names) - 1), columns)

        stocks = [name for name, own in self.accounts.items() if own.component == INVENTORIES]
        shares = sum((own.weight * among([name]) for name, own in self.accounts.items()), among([]))
        if among(self.omit).all():
            raise DataError("omit names every monthly series, so none is left in the regression.")
        return Setting(
            among(self.surveys),
            among([*stocks, *self.inventories]),
            ~among(self.omit),
            shares * float(self.share_spread is not None),
            float(self.share_spread or 0),
            float(self.spread),
            bool(self.common),
        )


def _is_number(name: str, sample: Sample) -> bool:
    return name.isdigit() and sample.names.dtype.kind in "iu"


def _warn_of_units(setting: Setting, values: np.ndarray, sample: Sample) -> None:
    if not setting.shares.any():
        return
    terms = setting.terms(np.nan_to_num(values[:, :-1]))[:, : len(setting.shares)]
    both = np.column_stack([terms @ setting.shares, values[-len(terms) :, -1]])
    implied, actual = centre_and_spread(both[~np.isnan(both[:, 1])][-40:])[1]
    if implied > 3 * actual:
        warn(
            f"With their shares, the components vary {implied / actual:.0f} times as much as "
            f"{sample.names[-1]!r}. Check the shares, and that its growth is at an annual rate.",
            DataWarning,
        )
