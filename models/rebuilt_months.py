"""FRED-MD series are averaged to quarters and rebuilt, to score each method against known months.

None of the sixteen series that are scored by default was rebuilt in choosing the defaults. Those
that were are scored with --development.
"""

import warnings

import numpy as np
import pandas as pd
from arguments import cases, parser_for

import jaxrs

# Each series, and its indicator.
HELD_OUT = {
    "W875RX1": "PAYEMS",
    "CMRMTSPLx": "INDPRO",
    "IPCONGD": "INDPRO",
    "IPBUSEQ": "MANEMP",
    "CUMFNS": "INDPRO",
    "CLF16OV": "PAYEMS",
    "UEMP15OV": "UNRATE",
    "USCONS": "PAYEMS",
    "USTRADE": "RETAILx",
    "HOUSTS": "PERMITS",
    "AMDMNOx": "INDPRO",
    "BUSLOANS": "M2SL",
    "BAA": "GS10",
    "EXJPUSx": "EXSZUSx",
    "CPITRNSL": "OILPRICEx",
    "CES3000000008": "CPIAUCSL",
}
DEVELOPMENT = {
    "PAYEMS": "INDPRO",
    "INDPRO": "PAYEMS",
    "RPI": "PAYEMS",
    "DPCERA3M086SBEA": "CMRMTSPLx",
    "RETAILx": "INDPRO",
    "CPIAUCSL": "PCEPI",
    "UNRATE": "CLAIMSx",
    "HOUST": "PERMIT",
    "IPMAT": "INDPRO",
    "M2SL": "CPIAUCSL",
    "GS10": "TB3MS",
    "MANEMP": "PAYEMS",
    "CE16OV": "PAYEMS",
    "BUSINVx": "INDPRO",
    "WPSFD49207": "CPIAUCSL",
    "AWHMAN": "INDPRO",
}
METHODS = "chow-lin fernandez litterman santos-silva-cardoso wei-stram monch-uhlig denton-cholette"


def scores(truth: pd.Series, indicator: pd.Series | None, to: str) -> pd.DataFrame:
    """For each method, its errors and the share of months inside each kind of 90% band."""
    low, rows = truth.resample(to).mean(), {}

    def covered(result: jaxrs.disaggregation.LinearDisaggregation) -> float:
        return truth.between(*result.interval(0.9).T.to_numpy()).mean()

    settings = [
        (method, log) for log in (False, True) for method in cases(options, options.methods)
    ]
    for method, log in [*settings, ("auto", False)]:
        arguments = low, indicator, method, "M", "average"
        result = jaxrs.disaggregate(*arguments, log=log, bands="full")
        row = {
            "growth": ((result.series / truth).diff() ** 2).mean() ** 0.5,
            "level": ((result.series - truth) ** 2).mean() ** 0.5,
            "full": covered(result),
        }
        if method not in ("auto", "denton-cholette"):
            row["plain"] = covered(jaxrs.disaggregate(*arguments, log=log))
        if method == "auto" and indicator is not None:
            row["noise from indicators"] = covered(
                jaxrs.disaggregate(*arguments, noise="indicators")
            )
        rows[method + " in logs" * log] = row
    return pd.DataFrame(rows).T.rename_axis("method")


parser = parser_for(__doc__)
parser.add_argument("--start", default="1975")
parser.add_argument("--end", default="2019")
parser.add_argument("--totals", choices=["Q", "Y"], default="Q", help="their frequency")
parser.add_argument("--alone", action="store_true", help="use no indicator")
parser.add_argument("--development", action="store_true", help="the series that shaped defaults")
parser.add_argument("--methods", nargs="+", default=METHODS.split(), help="to compare with")
options = parser.parse_args()
warnings.simplefilter("ignore", jaxrs.ConvergenceWarning)  # a method that zigzags pays in its score
months = jaxrs.read_table(options.data / "fred_md_qd" / "2026-02-MD.csv")[
    options.start : options.end
]
table = pd.concat(
    {
        name: scores(months[name], None if options.alone else months[related], options.totals)
        for name, related in cases(
            options, (DEVELOPMENT if options.development else HELD_OUT).items()
        )
    },
    names=["series"],
)
errors = ["growth", "level"]
singles = table[errors].drop("auto", level="method")
table[errors] = table[errors] / singles.groupby("series").min()
means = table.groupby("method", sort=False).mean()
print("RMSE over that of each series' best single method, and the coverage of 90% bands\n")
print(f"By method\n{means.round(3).to_string(na_rep='')}\n")
print(f"auto, by series\n{table.xs('auto', level='method').dropna(axis=1).round(3).to_string()}\n")
for name in errors:
    best = means[name].drop("auto").idxmin()
    ratio = np.mean(table[name].xs("auto", level="method") / table[name].xs(best, level="method"))
    print(f"In {name}, auto's RMSE is on average {ratio:.3f} of that of {best}, the best overall")
