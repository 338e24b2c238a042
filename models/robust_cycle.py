"""The robust cycle on seven data sets, with its defaults and nothing clipped, beside the panel.

With --parts it also turns off each part of the model in turn.
"""

import warnings
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from arguments import cases, length, parser_for

import jaxrs
from jaxrs.cycle.layout import PARTS
from jaxrs.data import coincident_series, growth_rates, select, transform


def activity_series(path: Path) -> pd.DataFrame:
    """The coincident series of a FRED-MD or FRED-QD file, under its own transformation codes."""
    table = jaxrs.read_table(path)
    return transform(select(table, coincident_series(table))).dropna(how="all")


def data_sets(folder: Path) -> dict[str, pd.DataFrame]:
    monthly = activity_series(folder / "fred_md_qd" / "2026-02-MD.csv")
    states = growth_rates(jaxrs.read_table(folder / "us_states" / "payrolls.csv"))
    return {
        "FRED-MD": monthly,
        "Four series": monthly[["PAYEMS", "INDPRO", "W875RX1", "CMRMTSPLx"]],
        "FRED-QD": activity_series(folder / "fred_md_qd" / "2026-03-QD.csv"),
        "US sectors": jaxrs.read_table(folder / "us_sectors" / "growth.csv"),
        "US states": states.dropna(how="all"),
        "Europe": growth_rates(jaxrs.read_table(folder / "europe" / "real_gdp.csv"))["1970":],
        "us_macro()": jaxrs.data.us_macro(),
    }


def reference_of(name: str) -> str:
    return "CEPR" if name == "Europe" else "NBER"


def scores(name: str, fit: Any) -> dict[str, Any]:
    found = fit.compare(reference_of(name))
    counts = {"false": len(found.false), "missed": len(found.missed), "warnings": len(fit.problems)}
    return {"Brier": round(found.brier_score, 3), **counts}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--parts", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    warnings.simplefilter("ignore")  # they are counted in the tables
    models: dict[str, Any] = {"RobustCycle()": jaxrs.RobustCycle()}
    models["SwitchingPanel()"] = jaxrs.SwitchingPanel()
    for part in PARTS if options.parts else ():
        models[f"RobustCycle({part}=False)"] = jaxrs.RobustCycle(**{part: False})
    sets = dict(cases(options, data_sets(options.data).items(), 2))
    figure, axes = plt.subplots(len(sets), figsize=(9, 13), layout="constrained")
    for label, model in models.items():
        rows = {}
        for (name, data), ax in zip(sets.items(), axes, strict=True):
            fit = model.sample(data, seed=options.seed, progress=False, **length(options))
            rows[name] = scores(name, fit)
            if label == "RobustCycle()":
                fit.plot(reference=reference_of(name), ax=ax)
                ax.set_title(name, loc="right")
        print(f"\n{label}\n{pd.DataFrame.from_dict(rows, 'index')}", flush=True)
    options.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(options.out / "robust_cycle.png", dpi=110)


if __name__ == "__main__":
    main()
