"""The tables and figures of Hwang's frequency-dependent switching VAR, beside the published ones.

The part "priors" compares the three forms of the prior, and "pandemic" ways to treat 2020.
"""

import functools
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from arguments import cases, length, parser_for
from matplotlib.figure import Figure

import jaxrs
from jaxrs import SwitchingVAR, VARPrior
from jaxrs.results import Bands
from jaxrs.var import VARFit, compare_models

SERIES = ["gdp", "inflation", "rate"]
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
MEDIANS = {  # Tables 1 to 3 and A2, one list a regime
    "FD": [
        [0.392, 0.145, 0.127, -0.027, 0.039, 0.011, 0.230, 5.472, 0.184, 0.327, 0.955],
        [0.968, 0.342, 0.870, 0.160, 0.240, 0.132, 0.189, 2.035, 0.208, 4.005, 0.873],
    ],
    "CVAR": [[0.573, 0.194, 0.375, 0.032, 0.128, 0.055, *[NONE] * 5]],
    "homo": [
        [0.586, 0.066, 0.377, -0.001, 0.100, 0.011, 0.229, 7.088, 0.220, 1.779, 0.956],
        [0.586, 0.066, 0.377, -0.001, 0.100, 0.011, 0.185, 4.561, 0.226, 5.000, 0.488],
    ],
    "SV with 2020": [
        [*[NONE] * 6, 0.165, 4.899, 0.181, 0.311, 0.917],
        [*[NONE] * 6, 0.147, 2.422, 0.167, 1.875, 0.716],
    ],
    "TD": [
        [0.332, 0.117, 0.126, -0.033, 0.051, 0.007, 0.232, 6.651, 0.209, 0.774, 0.943],
        [0.944, 0.329, 0.853, 0.151, 0.265, 0.140, 0.193, 3.902, 0.227, 2.982, 0.876],
    ],
    "FD, deflator": [
        [0.396, 0.050, 0.118, -0.010, 0.054, 0.009, 0.176, 4.808, 0.267, 0.270, 0.954],
        [0.993, 0.106, 0.842, 0.010, 0.173, 0.012, 0.151, 1.969, 0.180, 0.651, 0.882],
    ],
    "CVAR, deflator": [[0.601, 0.065, 0.392, -0.001, 0.135, 0.013, *[NONE] * 5]],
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
# How the fits that differ from the baseline are made. The paper's footnote 11 keeps 2020 under SV.
VARIANTS = {
    "SV with 2020": (MODELS["SV"], {"exclude": None}),
    "FD, deflator": (MODELS["FD"], {"prices": "GDPDEF"}),
    "CVAR, deflator": (MODELS["CVAR"], {"prices": "GDPDEF"}),
    "FD by recession": (SwitchingVAR(labelling="recession"), {}),
    "TD by slope": (SwitchingVAR(prior="minnesota", labelling="slope"), {}),
    "FD, printed": (SwitchingVAR(prior=VARPrior(form="printed")), {}),
    "FD, sims-zha": (SwitchingVAR(prior=VARPrior(form="sims-zha")), {}),
    "FD with 2020": (MODELS["FD"], {"exclude": None}),
    "FD with 2020, t errors": (SwitchingVAR(errors="t"), {"exclude": None}),
    **{f"{name} alone": (MODELS["FD"], {"series": [name]}) for name in SERIES},
}
# Those with several modes, or slow ones, need more than the default length.
LONGER = {
    "FD": {"temperatures": 6},
    "FD, deflator": {"thin": 4},
    "homo": {"temperatures": 6, "thin": 6},
    "SV with 2020": {"thin": 12},
}


@functools.cache
def us_data(prices: str = "CPIAUCSL") -> pd.DataFrame:
    files = [options.data / "us_macro" / f"{name}.csv" for name in ("GDPC1", prices, "FEDFUNDS")]
    table = jaxrs.data.join(map(jaxrs.read_table, files), to="Q")
    table = jaxrs.data.transform(table, {"GDPC1": "log", prices: "pch"}) * [100, 1, 1]
    return table.set_axis(SERIES, axis=1)[:"2023Q2"]


@functools.cache
def fit(name: str) -> VARFit:
    """Whatever its lags, every model explains 1960Q1 on, so that their likelihoods compare."""
    if options.quick and name not in ("FD", "CVAR", "SV with 2020"):
        return fit("CVAR" if name.startswith("CVAR") else "FD")
    model, changes = VARIANTS.get(name) or (MODELS[name], {})
    data = us_data(changes.get("prices", "CPIAUCSL"))[changes.get("series", SERIES)]
    result = model.sample(
        data[pd.Period("1960Q1") - model.lags :],
        changes.get("exclude", PANDEMIC),
        keep_as_lags=True,
        checkpoint=options.out / f"var_{name}.checkpoint" if options.resume else None,
        **length(options, draws=options.draws, warmup=options.draws // 2, **LONGER.get(name, {})),
    )
    found = result.diagnostics()
    print(
        f"{name}: {result.sampling}. R-hat at most {found['r_hat'].max():.3f}, "
        f"effective sample size at least {found['effective_sample_size'].min():.0f}",
        *result.problems,
        sep="\n  ",
        flush=True,
    )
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


def modes() -> None:
    """Each chain's share of draws in one mode, by a period that tells the modes apart."""
    for name, period, regime in [("FD", "2001Q3", 0), ("homo", "1981Q3", 1)]:
        shares = (fit(name).paths.sel(period=period) == regime).mean("draw").to_numpy()
        print(f"{name}: regime {regime} in {period}: {shares.mean():.2f}; {shares.round(2)}")


def priors() -> None:
    names = ["FD", "FD, sims-zha", "FD, printed"]
    show("FD under each form of the prior", {name: medians(fit(name)) for name in names})


def pandemic() -> None:
    names = ["FD", "FD with 2020", "FD with 2020, t errors"]
    show("FD with 2020 set aside and kept", {name: medians(fit(name)) for name in names})
    if not options.quick:  # which has no fit with t errors
        print(fit(names[2]).summary().tables["Degrees of freedom"])


def together(curves: dict[str, Bands]) -> Bands:
    """Several models' regimes as the lines of one figure."""
    parts = [
        each.draws.assign_coords(
            regime=[f"{name}, regime {r}" for r in each.draws["regime"].values]
        )
        for name, each in curves.items()
    ]
    return Bands(next(iter(curves.values())).title, xr.concat(parts, "regime"))


def prior_spectra() -> Figure:
    frequencies, figure = np.linspace(0.0025, 0.5, 200), Figure(layout="constrained")
    waves, ax = np.exp(-2j * np.pi * np.outer(frequencies, [1, 2])), figure.subplots()
    own_lags = {
        "Low frequency": [2, -1],
        "Minnesota": [1, 0],
        "Business cycle": [1.4 * np.cos(np.pi / 16), -0.49],
        "High frequency": [0, 0],
    }
    for name, lags in own_lags.items():
        ax.plot(frequencies, -2 * len(SERIES) * np.log(abs(1 - waves @ lags)), label=name)
    ax.axvspan(1 / 32, 1 / 6, color="0.92")
    ax.set(xlabel="Frequency", ylabel="Log determinant of the spectrum at the prior mean")
    ax.legend()
    return figure


def volatilities() -> Bands:
    covariances = fit("SV with 2020").posterior["covariances"][:, ::10].to_numpy()
    roots = np.linalg.cholesky(covariances).diagonal(axis1=-2, axis2=-1)
    axes = {"period": fit("SV with 2020").data.index, "model": ["SV"], "series": SERIES}
    values = roots.reshape(-1, roots.shape[2], 1, len(SERIES))
    return Bands("Volatility", xr.DataArray(values, axes, ("draw", *axes)))


def figures() -> None:
    def save(name: str, figure: Figure) -> None:
        figure.savefig(options.out / f"var_figure_{name}.png", dpi=110)
        plt.close(figure)

    def spectrum(name: str) -> Bands:
        return fit(name).spectrum().select(series="(determinant)")

    regimes = {"2": "FD", "4a": "homo", "4b": "SV with 2020", "4c": "AP", "5": "TD"}
    regimes |= {"A1": "FD, deflator", "A6": "FD-I(1)", "A7a": "FD-TVTP", "A7b": "TD-TVTP"}
    for number, name in cases(options, regimes.items(), 3):
        save(f"{number}_regimes", fit(name).plot())
        save(f"{number}_spectrum", spectrum(name).plot(0.9))
    responses = {"3": ["FD", "CVAR"], "A2": ["FD, deflator", "CVAR, deflator"], "A5": ["FD", "TD"]}
    for number, names in cases(options, responses.items()):
        save(number, together({name: fit(name).impulse_responses(40) for name in names}).plot())
    save("1", prior_spectra())
    save("5b", together({name: spectrum(name) for name in ("FD", "TD")}).plot(0.9))
    save("6a", fit("FD by recession").plot())
    save("6b", fit("TD by slope").plot())
    save("A3", volatilities().plot())
    for name in SERIES:
        save(f"A4_{name}", fit(f"{name} alone").plot())


def evidence() -> None:
    table = compare_models({name: fit(name) for name in cases(options, MODELS, 2)}, draws=1000)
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
        **length(options, draws=options.draws // 10, warmup=options.draws // 10),
    }
    first = "2019Q1" if options.quick else "1983Q4"
    # As in the paper, the pandemic is forecast and scored like any other period.
    results = {
        name: jaxrs.backtest(MODELS[name], us_data()["1959Q1":], first, "2023Q1", **settings)
        for name in cases(options, TABLE_4, 2)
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


PARTS = {
    part.__name__: part
    for part in (estimates, priors, pandemic, figures, modes, evidence, forecasts)
}
parser = parser_for(__doc__)
parser.add_argument("parts", nargs="*", default=list(PARTS), help=" ".join(PARTS))
parser.add_argument("--draws", type=int, default=2000, help="a chain; a tenth of it in each window")
parser.add_argument("--resume", action="store_true", help="keep the chains in --out, and use them")
options = parser.parse_args()
options.out.mkdir(parents=True, exist_ok=True)
warnings.filterwarnings("ignore", "(?!The marginal)", jaxrs.ConvergenceWarning)  # printed by `fit`
for part in options.parts:
    PARTS[part]()
