"""Tables 1 to 4 and A1 of Hwang's frequency-dependent switching VAR, beside the published figures.

The part "cause" shows what the sum-of-coefficients rows and the choice of interest rate do to the
second regime.
"""

import argparse
import functools
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import jaxrs
from jaxrs import SwitchingVAR, VARPrior
from jaxrs.var import VARFit, compare_models

MODELS = {
    "FD": SwitchingVAR(),
    "CVAR": SwitchingVAR(1, prior="minnesota"),
    "homo": SwitchingVAR(volatility="constant"),
    "SV": SwitchingVAR(volatility="stochastic"),
    "AP": SwitchingVAR(prior=VARPrior(asymmetric=True)),
    "TD": SwitchingVAR(prior="minnesota"),
    "FD-I(1)": SwitchingVAR(prior="frequency-I(1)"),
    "FD-TVTP": SwitchingVAR(transition_growth="gdp"),
    "TD-TVTP": SwitchingVAR(prior="minnesota", transition_growth="gdp"),
    **{
        f"FD R={r} p={p}": SwitchingVAR(r, p)
        for r in (2, 3)
        for p in (2, 3, 4, 5)
        if (r, p) != (2, 4)
    },
}
ROWS = [
    "var y",
    "var p",
    "var i",
    "cov y p",
    "cov y i",
    "cov p i",
    *(f"lambda{n}" for n in "1234"),
    "stay",
]
NONE = np.nan
MEDIANS = {  # Tables 1 to 3, one list a regime
    "FD": [
        [0.392, 0.145, 0.127, -0.027, 0.039, 0.011, 0.230, 5.472, 0.184, 0.327, 0.955],
        [0.968, 0.342, 0.870, 0.160, 0.240, 0.132, 0.189, 2.035, 0.208, 4.005, 0.873],
    ],
    "CVAR": [[0.573, 0.194, 0.375, 0.032, 0.128, 0.055, *[NONE] * 5]],
    "homo": [
        [0.586, 0.066, 0.377, -0.001, 0.100, 0.011, 0.229, 7.088, 0.220, 1.779, 0.956],
        [0.586, 0.066, 0.377, -0.001, 0.100, 0.011, 0.185, 4.561, 0.226, 5.000, 0.488],
    ],
    "SV": [
        [*[NONE] * 6, 0.165, 4.899, 0.181, 0.311, 0.917],
        [*[NONE] * 6, 0.147, 2.422, 0.167, 1.875, 0.716],
    ],
    "TD": [
        [0.332, 0.117, 0.126, -0.033, 0.051, 0.007, 0.232, 6.651, 0.209, 0.774, 0.943],
        [0.944, 0.329, 0.853, 0.151, 0.265, 0.140, 0.193, 3.902, 0.227, 2.982, 0.876],
    ],
}
TABLE_A1 = [  # in the order of MODELS
    *(-1285.24, -1375.24, -1398.50, -1383.29, -1378.36, -1298.42, -1289.22, -1264.69, -1289.39),
    *(-1291.11, -1297.39, -1317.07, -1354.87, -1334.19, -1369.60, -1406.67),
]
TABLE_4 = {  # for horizons 1 to 4: three RMSEs and the log score; then each relative to those
    "CVAR": "1.530 .580 .708 -3.959 1.762 .970 .991 -4.604 "
    "2.278 1.755 1.253 -6.661 2.890 4.012 1.481 -9.198",
    "FD": ".996 .974 .945 .176 .998 .956 .870 .503 1.089 .943 .981 -1.670 1.076 .921 .988 -3.314",
    "TD": ".980 .953 .917 .146 .964 .943 .872 .465 .974 .914 .958 -.453 .976 .912 .967 -1.812",
    "FD-TVTP": ".983 1.042 .954 .334 1.041 1.094 1.002 -.416 "
    "1.137 .928 .990 -.043 1.117 .774 .990 .363",
    "TD-TVTP": ".989 .962 .930 .142 .980 .940 .883 .421 .981 .945 .956 -.257 .975 .952 .953 -1.266",
}
PANDEMIC = "2020Q1..2020Q3"


@functools.cache
def us_data(rate: str = "FEDFUNDS") -> pd.DataFrame:
    files = [options.data / "us_macro" / f"{name}.csv" for name in ("GDPC1", "CPIAUCSL", rate)]
    table = jaxrs.data.join(map(jaxrs.read_table, files), to="Q")
    table = jaxrs.data.transform(table, {"GDPC1": "log", "CPIAUCSL": "pch"}) * [100, 1, 1]
    return table.set_axis(["gdp", "inflation", "rate"], axis=1)[:"2023Q2"]


def sample(model: SwitchingVAR, rate: str = "FEDFUNDS") -> VARFit:
    """Whatever its lags, every model explains 1960Q1 on, so that their likelihoods compare."""
    data = us_data(rate)[pd.Period("1960Q1") - model.lags :]
    return model.sample(
        data, PANDEMIC, keep_as_lags=True, draws=options.draws, warmup=options.draws // 2
    )


@functools.cache
def fit(name: str) -> VARFit:
    result = sample(MODELS[name])
    for problem in result.problems:
        print(f"{name}: {problem}")
    return result


def medians(result: VARFit) -> pd.DataFrame:
    median = result.posterior.median(("chain", "draw"))
    covariances = median["covariances"].to_numpy()[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    if "period" in median.dims:
        covariances = np.full((2, 6), NONE)
    parts = covariances, median["hyperparameters"][:, 0], np.diag(median["transition"])
    return pd.DataFrame(np.column_stack(parts).T, ROWS)


def show(title: str, tables: dict[str, pd.DataFrame]) -> None:
    print(
        f"\n{title}\n{pd.concat(tables, axis=1).to_string(float_format='%.3f', na_rep='')}",
        flush=True,
    )


def estimates() -> None:
    for name, published in MEDIANS.items():
        show(
            f"{name}: medians by regime",
            {"jaxrs": medians(fit(name)), "paper": pd.DataFrame(published, columns=ROWS).T},
        )


def cause() -> None:
    usual = (0.1, 10)
    variants = {
        "sums off": [usual, usual, (1e3, 1e4), usual],
        "paper's lambdas": [(0.1, 0.3), usual, (0.1, 0.3), usual],
    }
    tables = {
        name: medians(sample(SwitchingVAR(prior=VARPrior(bounds=b))))
        for name, b in variants.items()
    }
    without_sums = SwitchingVAR(prior=VARPrior(bounds=variants["sums off"]))
    tables["sums off, Treasury bill rate"] = medians(sample(without_sums, "TB3MS"))
    show("FD under other bounds", tables)


def figures() -> None:
    options.out.mkdir(parents=True, exist_ok=True)
    drawn = {
        "FD_responses": fit("FD").impulse_responses(40).plot(),
        "FD_history": fit("FD")
        .historical_decomposition()
        .select(shock=["gdp", "inflation", "rate"])
        .plot(),
    }
    for name in ("FD", "homo", "SV", "AP", "TD", "FD-I(1)", "FD-TVTP", "TD-TVTP"):
        drawn |= {
            f"{name}_regimes": fit(name).plot(),
            f"{name}_spectrum": fit(name).spectrum().plot(0.9),
        }
    for name, figure in drawn.items():
        figure.savefig(options.out / f"var_{name}.png", dpi=110)


def evidence() -> None:
    table = compare_models({name: fit(name) for name in MODELS}, draws=1000)
    paper = pd.Series(TABLE_A1, list(MODELS))
    ours = table.iloc[:, :3].assign(less_FD=table.iloc[:, 0] - table.loc["FD"].iloc[0])
    show(
        "Table A1",
        {"jaxrs": ours, "paper": pd.DataFrame({"value": paper, "less_FD": paper - paper["FD"]})},
    )


def forecasts() -> None:
    settings = {
        "steps": 4,
        "cumulative": "inflation",
        "draws": options.draws // 10,
        "warmup": options.draws // 10,
    }
    # As in the paper, the pandemic is forecast and scored like any other period.
    results = {
        name: jaxrs.backtest(MODELS[name], us_data()["1959Q1":], "1983Q4", "2023Q1", **settings)
        for name in TABLE_4
    }

    def scores(result: jaxrs.sweeps.Backtest) -> pd.DataFrame:
        return result.rmse().assign(log_score=result.log_score()["(joint)"])

    base = scores(results["CVAR"])
    for name, result in results.items():
        ours = scores(result)
        paper = pd.DataFrame(
            np.array(TABLE_4[name].split(), float).reshape(4, 4), ours.index, ours.columns
        )
        tables = {"jaxrs": ours, "paper": paper}
        if name != "CVAR":
            tables["jaxrs"] = (ours / base).assign(log_score=(ours - base)["log_score"])
            tables["p-value"] = result.compare(results["CVAR"])["p_value"].unstack(sort=False)
        show(f"Table 4, {name}" + " relative to CVAR" * (name != "CVAR"), tables)


PARTS = {part.__name__: part for part in (estimates, cause, figures, evidence, forecasts)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", default=list(PARTS), help=" ".join(PARTS))
parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
parser.add_argument("--out", type=Path, default=Path("out"), help="folder for the figures")
parser.add_argument("--draws", type=int, default=2000, help="a chain; a tenth of it in each window")
options = parser.parse_args()
warnings.filterwarnings("ignore", "(?!The marginal)", jaxrs.ConvergenceWarning)  # printed by `fit`
for part in options.parts:
    PARTS[part]()
