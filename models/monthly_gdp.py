"""Monthly US GDP and recession dates from quarterly data, beside the paper's results.

The parts "logs" and "latest" use the model in logs. The others follow the paper, which is in
levels, and "known" scores the switching model against published months.
"""

import functools
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from arguments import cases, length, parser_for

import jaxrs
from jaxrs import SwitchingDisaggregation, disaggregate
from jaxrs.disaggregation import DisaggregationFit, DisaggregationPosterior

SAMPLE = slice("1952", "2007")
TABLE_3 = {  # mean squared errors for 2008
    "switching": 51_516.8,
    "quarterly Hamilton": 102_481.6,
    "chow-lin": 692_049.6,
    "litterman": 695_204.1,
    "wei-stram": 97_539.5,
    "santos-silva-cardoso": 695_570.7,
    "monch-uhlig": 518_014.6,
}


def read(name: str) -> pd.Series:
    return jaxrs.read_table(options.data / "us_macro" / f"{name}.csv").iloc[:, 0]


def inputs() -> tuple[pd.Series, pd.Series, str, str]:
    return read("GDPC1")[SAMPLE], read("INDPRO")[SAMPLE], "M", "average"


@functools.cache
def fit() -> DisaggregationFit:
    """At the paper's order."""
    return AS_IN_THE_PAPER(ORDER).fit(*inputs(), starts=8 if options.quick else 16)


def report(name: str, result: DisaggregationFit | DisaggregationPosterior) -> None:
    """The dating against the NBER's, and whether monthly growth zigzags."""
    comparison = result.compare()
    outcomes = comparison.spells["outcome"].value_counts()
    found, missed, false = (outcomes.get(kind, 0) for kind in ("matched", "missed", "false"))
    print(
        f"\n{comparison}\n{name}: {found} of {found + missed} recessions found, {false} false; "
        f"the autocorrelation of monthly growth is {np.log(result.series).diff().autocorr():+.2f}",
        flush=True,
    )


def logs() -> None:
    """The default model in logs, for the paper's years."""
    model = SwitchingDisaggregation(log=True)
    print(estimated := model.fit(*inputs()))
    report("In logs, 1952-2007, by likelihood", estimated)
    report(
        "In logs, 1952-2007, Bayesian",
        model.sample(*inputs(), progress=False, **length(options, thin=2)),
    )
    estimated.plot().savefig(options.out / "gdp_logs.png", dpi=110)


def latest() -> None:
    """The same up to the last quarter, with three ways through 2020."""
    data = read("GDPC1")["1952":], read("INDPRO")["1952":], "M", "average"
    fits = {
        "2020 set aside": SwitchingDisaggregation(log=True).fit(*data, exclude="2020"),
        **{
            f"variance breaks {breaks}": SwitchingDisaggregation(
                log=True, variance_breaks=breaks
            ).fit(*data)
            for breaks in cases(options, ["auto", "extremes"])
        },
    }
    for name, result in fits.items():
        print(f"\n{result.params.round(3).to_string()}")
        report(f"In logs, to {data[0].index[-1]}, {name}", result)
    print(result.interval().assign(estimate=result.series).tail(6).round(1))
    result.plot().savefig(options.out / "gdp_latest.png", dpi=110)
    result.plot_series(96).savefig(options.out / "gdp_latest_months.png", dpi=110)


def estimates() -> None:
    print(f"{fit()}\nPaper: stay probabilities 0.979 and 0.880; seven of nine recessions found")
    posterior = AS_IN_THE_PAPER(ORDER).sample(*inputs(), progress=False, **length(options, thin=2))
    print(posterior)
    for name, result in {"likelihood": fit(), "bayesian": posterior}.items():
        print(f"\n{name}\n{result.compare()}")
        result.plot(["smoothed", "filtered"]).savefig(options.out / f"gdp_{name}.png", dpi=110)
    posterior.plot_series(120).savefig(options.out / "gdp_months.png", dpi=110)
    growth = np.log(fit().series).diff()
    fall = 1 - growth["1984":"2002"].std() / growth["1960":"1983"].std()
    print(f"Monthly growth's deviation fell by {fall:.0%} after 1983 (paper: 60%)", flush=True)


def orders() -> None:
    table = AS_IN_THE_PAPER((0, 0) if options.quick else (4, 4)).fit(*inputs(), select="bic").orders
    print(table["log_likelihood"].unstack().round(1))
    aic, bic = (tuple(map(int, table[name].idxmin())) for name in ("aic", "bic"))
    print(f"AIC chooses {aic} and SIC {bic}; paper: (1, 3)")


def tests() -> None:
    print(f"\n{fit().test_independence().to_string()}\nPaper: 10.499")
    replications = 3 if options.quick else options.replications
    test = AS_IN_THE_PAPER(ORDER).fit(*inputs(), starts=4).test_linearity(replications)
    print(f"{test}\nPaper: 51.8, p-value 0.0027", flush=True)


def forecasts() -> None:
    gdp, _, *calendar = inputs()
    longer, actual = read("INDPRO")["1952":"2008"], read("GDPC1")["2008":"2008"]
    found = {"switching": fit().forecast(4, indicators=longer, frequency="low").mean.iloc[:, 0]}
    growth = (
        jaxrs.SwitchingRegression(lags=4).fit(100 * np.log(gdp).diff()["1985":]).forecast(4).mean
    )
    found["quarterly Hamilton"] = gdp.iloc[-1] * np.exp(growth.iloc[:, 0].cumsum() / 100)
    for method in list(TABLE_3)[2:]:
        months = disaggregate(gdp, longer, method, *calendar).series
        found[method] = months["2008":].resample("Q").mean()
    # The paper's Wei and Stram has no indicator.
    alone = AS_IN_THE_PAPER((1, 1), regimes=1).fit(gdp, None, *calendar)
    found["wei-stram, with production"] = found["wei-stram"]
    found["wei-stram"] = alone.forecast(4, frequency="low").mean.iloc[:, 0]
    errors = pd.DataFrame(
        {"jaxrs": {n: ((f - actual) ** 2).mean() for n, f in found.items()}, "paper": TABLE_3}
    )
    print("\nMean squared error for 2008, relative to the switching model's")
    print((errors / errors.iloc[0]).round(2))


def oil() -> None:
    """A recursive VAR in which the funds rate moves the economy only through market rates."""
    oil_price, lags, horizon = 100 * np.log(read("WTISPLC")), 12, 48
    deflator = disaggregate(
        read("GDPDEF")[SAMPLE], read("CPIAUCSL")[SAMPLE], "denton-cholette", "M", "average"
    )
    series = {
        "GDP": 100 * np.log(fit().series).diff(),
        "deflator": 100 * np.log(deflator.series),
        "commodities": 100 * np.log(read("PPIACO")),
        "oil": (oil_price - oil_price.shift().rolling(12).max()).clip(lower=0),
        **{name: read(name) for name in ("FEDFUNDS", "TB3MS", "GS10")},
    }
    table = pd.DataFrame(series)["1959":"2007"]
    history = pd.concat({lag: table.shift(lag) for lag in range(lags + 1)}, axis=1)["1960":]
    weights = np.zeros((7, lags + 1, 7))
    for row in range(7):
        used = np.ones((lags + 1, 7), bool)
        used[0, row:], used[1:, 4] = False, row >= 4
        columns = np.column_stack([history.to_numpy()[:, used.ravel()], np.ones(len(history))])
        weights[row][used] = np.linalg.lstsq(columns, history[0].iloc[:, row])[0][:-1]

    def responses(months_held: int) -> pd.DataFrame:
        path = np.zeros((lags + horizon, 7))
        for t, row in np.ndindex(horizon, 7):
            value = (weights[row] * path[t : t + lags + 1][::-1]).sum() + 10 * (t == 0 and row == 3)
            path[t + lags, row] = 0 if row == 4 and t < months_held else value
        return pd.DataFrame(path[lags:], columns=table.columns).assign(
            GDP=lambda p: p["GDP"].cumsum()
        )

    free, held = responses(0), responses(12)
    print(
        f"\nAfter a 10% oil shock and 18 months: GDP {free['GDP'][18]:+.2f}% (paper -0.32), prices "
        f"{free['deflator'][18]:+.2f}% (+0.2). The funds rate peaks at "
        f"{free['FEDFUNDS'][:12].max():+.2f} in the first year (+0.5).\nHolding it still for a "
        "year removes "
        f"{1 - held['GDP'].mean() / free['GDP'].mean():.0%} of the mean loss of output (20%)."
    )
    figure, axes = plt.subplots(2, 4, figsize=(11, 5), layout="constrained")
    for name, ax in zip(free, axes.flat, strict=False):
        pd.DataFrame({"Policy responds": free[name], "Held for a year": held[name]}).plot(
            ax=ax, title=name, style=["-", "--"], legend=name == "GDP"
        )
    axes.flat[-1].remove()
    figure.savefig(options.out / "gdp_oil.png", dpi=110)


def known() -> None:
    for target, related in cases(options, [("PAYEMS", "INDPRO"), ("INDPRO", "PAYEMS")]):
        truth, indicator = read(target)[SAMPLE], read(related)[SAMPLE]
        arguments = truth.resample("Q").mean(), indicator
        results = {m: disaggregate(*arguments, m, "M", "average") for m in ("chow-lin", "auto")}
        for noise in cases(options, [None, "totals"]):
            model = SwitchingDisaggregation(differences=True, log=True, noise=noise)
            results[f"switching in logs, noise={noise}"] = model.fit(*arguments, "M", "average")
        rows = {
            name: {
                "RMSE of growth, %": 100
                * (np.log(result.series / truth).diff() ** 2).mean() ** 0.5,
                "in the 90% band": truth.between(*result.interval().T.to_numpy()).mean(),
            }
            for name, result in results.items()
        }
        print(
            f"\n{target} from its quarters and {related}\n{pd.DataFrame(rows).T.round(3)}",
            flush=True,
        )


PARTS = {
    part.__name__: part for part in (logs, latest, estimates, orders, tests, forecasts, oil, known)
}
parser = parser_for(__doc__)
parser.add_argument("parts", nargs="*", default=list(PARTS), help=" ".join(PARTS))
parser.add_argument("--replications", type=int, default=199, help="of the bootstrap")
options = parser.parse_args()
# A quick run has one model for most parts, so that it compiles less.
ORDER, FORM = ((1, 0), {"log": True}) if options.quick else ((1, 3), {"zigzag": True})
AS_IN_THE_PAPER = functools.partial(SwitchingDisaggregation, **FORM)
options.out.mkdir(parents=True, exist_ok=True)
warnings.simplefilter("ignore", jaxrs.ConvergenceWarning)  # printed in each summary instead
for part in options.parts:
    PARTS[part]()
