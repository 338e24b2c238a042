"""The exercises of Akbal, "Regime-Switching Factor Models and Nowcasting with Big Data", by EM.

Kim and Nelson's coincident index; 2016 through the New York Fed's vintages; and 2007-2023 in real
time, where the models are estimated afresh each month and scored on GDP's first release.
"""

import json
import time
import warnings

import numpy as np
import pandas as pd
import vintages
from arguments import cases, parser_for
from matplotlib import pyplot as plt

import jaxrs
from jaxrs import SwitchingFactorModel
from jaxrs.factor import FactorParameters, plot_nowcasts, read_specification
from jaxrs.results import chronology, compare

QUARTERS = ["2016Q2", "2016Q3", "2016Q4"]


def published_estimates(case: dict, scales: np.ndarray) -> FactorParameters:
    """Kim and Nelson's, for the standardised series."""
    given = np.array(case["optimized_params_nonstd_data"])
    loadings = np.column_stack([given[2:6], np.outer([0, 0, 0, 1], given[6:8])])
    return FactorParameters(
        intercepts=given[22:, None],
        dynamics=[[given[8:10]]],
        factor_covariances=[[[1]]],
        loadings=[loadings / scales[:, None]],
        error_variances=[given[18:22] / scales**2],
        error_ar=given[10:18].reshape(4, 2),
        transition=np.column_stack([given[:2], 1 - given[:2]]),
    )


def coincident_index() -> None:
    """The paper's Figure 1 and Table 1, on Kim and Nelson's four series."""
    case = json.loads((options.data / "reference/kim_nelson_kim_yoo1995.json").read_text())["sw_ms"]
    levels = pd.DataFrame({name: case["data"][name] for name in ("ip", "gmyxpq", "mtq", "lpnag")})
    y = jaxrs.data.growth_rates(
        levels.set_axis(pd.period_range("1959-01", periods=len(levels), freq="M"))
    )
    model = SwitchingFactorModel(lags=2, errors="ar2", loading_lags={"lpnag": 2})
    published = pd.Series(case["smooth0"], y.index)  # they number the recession 0
    figure, ax = plt.subplots(figsize=(9, 3), layout="constrained")
    books = model.evaluate(published_estimates(case, y.std().to_numpy()), y)
    ways = {
        "EM from the book's estimates": {"start": books},
        "direct, from there": {"start": books, "method": "likelihood"},
        "EM from our starts": {},
        "two steps": {"method": "two-step"},
    }
    for method, settings in cases(options, ways.items()):
        model.fit(y, **settings)  # so that compiling is not timed
        started, fit = time.perf_counter(), model.fit(y, **settings)
        probability, taken = fit.regime_probabilities()[1], time.perf_counter() - started
        print(
            f"{method}: {taken:.1f} s; log-likelihood "
            f"{fit.log_likelihood - len(y) * np.log(y.std()).sum():.2f}; stay probabilities "
            f"{np.diag(fit.transition()).round(3)}; correlation with the book's probabilities "
            f"{probability.corr(published):.3f}; Brier score {fit.compare().brier_score:.3f}"
        )
        ax.plot(y.index.to_timestamp(), probability, lw=1, label=method)
    ax.fill_between(y.index.to_timestamp(), published, color="0.8", label="Kim and Nelson")
    ax.set(ylabel="Probability of recession")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    figure.savefig(options.out / "factor_em_coincident.png", dpi=110)


def tracking() -> None:
    """The New York Fed's model, estimated on its first vintage and then updated."""
    folder, released = options.data / "nyfed", vintages.first_releases(options.data)
    specification = read_specification(folder / "Spec_US_example.xls")
    paths = sorted((folder / "vintages").glob("*.xls"))
    paths = paths[:: 12 if options.quick else 1]
    tables = {p.stem: specification.prepare(jaxrs.read_table(p), "2000") for p in paths}
    models = {"one regime": (1, "broad"), "two regimes": (2, "broad"), "highest": (1, "highest")}
    for name, (regimes, keep) in cases(options, models.items(), 2):
        model = SwitchingFactorModel(regimes, specification.factors)
        fit = model.fit(*tables[paths[0].stem], keep=keep, **BRIEFLY)
        explained = fit.series_table().loc["INDPRO", "explained"]
        print(f"\n{name}: explains {explained:.0%} of production\n{fit.maxima().round(1)}")
        nowcasts = {quarter: {} for quarter in QUARTERS}
        for day, vintage in tables.items():
            fit = fit.update(*vintage, whole=True)
            for quarter in QUARTERS:
                nowcasts[quarter][day] = fit.nowcast("GDPC1", quarter)
        for quarter, by_day in nowcasts.items():
            day, last = [(d, n) for d, n in by_day.items() if not n.published][-1]
            print(f"{quarter}: {last.mean:.2f} on {day}; first release {released[quarter]:.2f}")
        figure = plot_nowcasts(nowcasts["2016Q3"])
        figure.savefig(options.out / f"factor_em_2016_{name.replace(' ', '_')}.png", dpi=110)


def real_time_tables() -> dict[str, pd.DataFrame]:
    """FRED-MD's series of real activity, and GDP growth. A month's vintage is as of its end."""
    tables = {}
    for month, (raw, gdp) in vintages.with_gdp(options.data, *MONTHS).items():
        chosen = jaxrs.data.transform(jaxrs.data.select(raw, jaxrs.data.coincident_series(raw)))
        tables[month] = vintages.one_table(chosen, jaxrs.data.transform(gdp, "pca"))[
            options.start :
        ]
    shared = [name for name in tables[MONTHS[0]] if all(name in table for table in tables.values())]
    return {month: table[shared] for month, table in tables.items()}


def scores() -> None:
    """The paper's Figures 2, 4 and 5, with one factor in place of its four blocks."""
    tables, outcomes = real_time_tables(), vintages.first_releases(options.data).to_frame("gdp")
    print(f"\n{len(tables)} vintages of {tables[MONTHS[0]].shape[1] - 1} series and GDP")
    for clip in (False, True):
        # Before 2020 clipping changes nothing, so only the later vintages are run again.
        first, settings = ("2020-01", {"clip_to": "2019"}) if clip else (MONTHS[0], {})
        settings |= {"steps": 0, "first_step": 0, "outcomes": outcomes, **BRIEFLY}
        runs = {
            name: jaxrs.backtest(SwitchingFactorModel(regimes), tables, first, **settings)
            for name, regimes in {"one regime": 1, "two regimes": 2}.items()
        }
        errors = pd.DataFrame({name: run.losses()[0, "gdp"] for name, run in runs.items()})
        spans = {"all": errors, "without 2020": errors[errors.index.year != 2020]}
        spans |= {} if clip else {"2007-2019": errors[:"2019"]}
        table = pd.DataFrame({name: span.mean() ** 0.5 for name, span in spans.items()}).T
        table["two over one"] = table["two regimes"] / table["one regime"]
        table["p-value"] = [
            jaxrs.sweeps.giacomini_white(span["two regimes"], span["one regime"], 3, False).p_value
            for span in spans.values()
        ]
        print(f"\nRMSE from {first}" + ", clipped to the range up to 2019" * clip)
        print(table.to_string(float_format="%.3f"))
        two = runs["two regimes"]
        # A vintage's last data are of the month before its own.
        for delay in (1, 3, 6, 12):
            probability = two.backcasts(delay)[1]
            spells = " ".join(f"{s.start}..{s.end}" for s in chronology(probability).itertuples())
            score = compare(probability, "NBER", chronology(probability)).brier_score
            print(f"After {delay} months: Brier score {score:.3f}; {spells}", flush=True)
        figure, (top, bottom) = plt.subplots(2, figsize=(9, 5), sharex=True, layout="constrained")
        totals = errors.cumsum()
        top.plot(errors.index.to_timestamp(), (totals["two regimes"] / totals["one regime"]) ** 0.5)
        top.axhline(1, color="black", lw=0.8)
        top.set(ylabel="Expanding RMSE,\ntwo regimes over one")
        two.plot(ax=bottom)
        figure.savefig(options.out / f"factor_em_real_time_{first}.png", dpi=110)


PARTS = {part.__name__: part for part in (coincident_index, tracking, scores)}
parser = parser_for(__doc__)
parser.add_argument("parts", nargs="*", default=list(PARTS), help=" ".join(PARTS))
parser.add_argument("--start", default="1980", help="where each real-time sample starts")
options = parser.parse_args()
MONTHS = ("2019-07", "2021-06") if options.quick else ("2007-01", "2023-12")
BRIEFLY = {"max_iterations": 3} if options.quick else {}
options.out.mkdir(parents=True, exist_ok=True)
warnings.simplefilter("ignore", jaxrs.DataWarning)  # of 2020, which is the point of the comparison
warnings.simplefilter("ignore", jaxrs.ConvergenceWarning)  # the maxima are printed instead
for part in options.parts:
    PARTS[part]()
