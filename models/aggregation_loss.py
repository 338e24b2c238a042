"""What aggregation loses: Tables 1 to 4 of Qin and Qu, "Regime-Switching Models for
Disaggregated Data", beside the published mean squared and mean absolute errors.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from arguments import cases, length, parser_for
from jaxtyping import Array, PRNGKeyArray

import jaxrs
from jaxrs.panel import aggregation_loss

TRANSITION = np.array([[0.95, 0.05], [0.25, 0.75]])
PERIODS = 190
ERRORS = ["disaggregated_mse", "aggregated_mse", "disaggregated_mae", "aggregated_mae"]
# The published errors in units of 0.0001: the four of ERRORS for each table or panel in turn.
TABLES_1_TO_3 = {
    1.0: [255, 255, 514, 514, 1311, 1311, 2700, 2700, 278, 280, 570, 585],
    0.9: [235, 236, 474, 476, 1309, 1311, 2696, 2699, 252, 255, 528, 544],
    0.8: [217, 220, 436, 443, 1301, 1309, 2678, 2695, 239, 245, 496, 518],
    0.7: [193, 202, 388, 407, 1283, 1306, 2640, 2689, 205, 217, 415, 450],
    0.6: [167, 185, 336, 372, 1252, 1301, 2574, 2678, 184, 202, 368, 418],
    0.5: [135, 165, 273, 334, 1200, 1294, 2467, 2664, 139, 183, 301, 401],
    0.4: [101, 150, 203, 301, 1127, 1283, 2313, 2641, 107, 159, 224, 337],
    0.3: [61, 129, 124, 261, 1021, 1269, 2093, 2611, 58, 133, 130, 287],
    0.2: [24, 112, 49, 224, 872, 1253, 1784, 2575, 25, 111, 52, 247],
    0.1: [2, 91, 3, 185, 658, 1232, 1339, 2529, 2, 100, 6, 220],
    0.01: [0, 77, 0, 155, 253, 1207, 512, 2476, 0, 76, 0, 173],
    2.0: [357, 400, 718, 808, 1252, 1289, 2569, 2650, 415, 454, 826, 949],
    3.0: [399, 512, 806, 1035, 1176, 1251, 2411, 2572, 418, 547, 864, 1139],
    4.0: [426, 599, 861, 1214, 1113, 1214, 2275, 2488, 465, 691, 967, 1423],
    5.0: [439, 670, 889, 1358, 1058, 1178, 2159, 2410, 476, 742, 973, 1518],
    6.0: [452, 728, 913, 1478, 1012, 1143, 2066, 2339, 508, 842, 1002, 1705],
    7.0: [457, 776, 926, 1576, 975, 1112, 1986, 2276, 504, 866, 1010, 1762],
    8.0: [463, 812, 939, 1655, 943, 1086, 1919, 2217, 527, 965, 1054, 1900],
    9.0: [470, 850, 951, 1730, 914, 1060, 1858, 2162, 521, 982, 1068, 1938],
    10.0: [472, 877, 957, 1790, 887, 1036, 1803, 2113, 524, 1058, 1065, 1975],
    100.0: [507, 1256, 1027, 2579, 467, 566, 940, 1141, 601, 1456, 1150, 2363],
}
TABLE_4 = {
    5: [1278, 1350, 1560, 1972, 1236, 1319, 1475, 1916],
    10: [872, 1300, 1230, 1889, 817, 1264, 1101, 1823],
    20: [416, 1171, 695, 1711, 366, 1117, 577, 1622],
    40: [220, 957, 374, 1486, 196, 879, 310, 1354],
    60: [106, 676, 178, 1141, 97, 578, 149, 968],
    80: [56, 486, 92, 860, 50, 396, 78, 695],
    100: [23, 346, 38, 631, 21, 273, 33, 491],
    200: [3, 85, 4, 167, 3, 56, 4, 116],
    400: [0, 18, 1, 38, 0, 12, 1, 25],
}


def published(table: dict[float, list[int]], part: int) -> pd.DataFrame:
    rows = {first: values[4 * part : 4 * part + 4] for first, values in table.items()}
    return pd.DataFrame(rows, ERRORS).T / 1e4


def show(title: str, ours: pd.DataFrame, theirs: pd.DataFrame) -> None:
    both = pd.concat({"jaxrs": ours[ERRORS], "paper": theirs}, axis=1).swaplevel(axis=1)[ERRORS]
    print(f"\n{title}\n{both.to_string(float_format='%.4f')}")


def known_parameters(number: int) -> None:
    theirs, rows = published(TABLES_1_TO_3, number - 1), {}
    for variance in cases(options, theirs.index):
        if number == 1:
            truth = jaxrs.PanelParameters([[0, 0], [-2, -2]], [1, variance], TRANSITION)
        else:
            truth = jaxrs.PanelParameters(np.zeros((2, 2)), [[1, variance], [1, 1]], TRANSITION)
        loss = aggregation_loss(truth, replications=10_000)
        rows[variance] = {name: loss.loc[name[-3:], name[:-4]] for name in ERRORS}
    ours = pd.DataFrame(rows).T
    show(f"Table {number}: known parameters, by the second series' variance", ours, theirs)
    gaps = (ours / theirs - 1).abs()[theirs > 0.005].stack().dropna()
    print(
        f"Above 0.005: largest gap {gaps.max():.1%}; {(gaps > 0.1).sum()} of {len(gaps)} over 10%"
    )


def errors(
    key: PRNGKeyArray, model: jaxrs.SwitchingPanel, truth: jaxrs.PanelParameters
) -> dict[str, Array]:
    data_key, fit_key = jax.random.split(key)
    y, regimes = model.simulate_arrays(data_key, truth, PERIODS)
    found = {}
    for name, seen in {"disaggregated": y, "aggregated": y.sum(1, keepdims=True)}.items():
        fit = model.sample_arrays(
            fit_key, seen, **length(options, draws=options.draws, warmup=options.draws // 2)
        )
        for kind in ("filtered", "smoothed"):
            gap = jnp.abs(getattr(fit, kind)[:, 1] - regimes)
            found |= {f"{kind} {name}_mse": (gap**2).mean(), f"{kind} {name}_mae": gap.mean()}
    return found


def two_series(key: PRNGKeyArray, variance: Array) -> dict[str, Array]:
    truth = jaxrs.PanelParameters([[0, 0], [-2, -2]], jnp.array([1, variance]), TRANSITION)
    return errors(key, jaxrs.SwitchingPanel(switching_variance=False), truth)


def many_series(
    estimates: jaxrs.PanelParameters, key: PRNGKeyArray, series: int
) -> dict[str, Array]:
    choice_key, key = jax.random.split(key)
    chosen = jax.random.choice(choice_key, estimates.means.shape[1], (series,))
    halved = (estimates.means + estimates.means[0]) / 2
    truth = jaxrs.PanelParameters(
        halved[:, chosen], estimates.variances[:, chosen], estimates.transition
    )
    return errors(key, jaxrs.SwitchingPanel(), truth)


def of_kind(runs: pd.DataFrame, by: str, kind: str) -> pd.api.typing.DataFrameGroupBy:
    return runs.rename(columns=lambda name: name.removeprefix(f"{kind} ")).groupby(by, sort=False)[
        ERRORS
    ]


def table_3() -> None:
    theirs = published(TABLES_1_TO_3, 2)
    runs = of_kind(
        jaxrs.sweep(two_series, {"variance": cases(options, theirs.index)}, REPLICATIONS),
        "variance",
        "filtered",
    )
    show("Table 3: estimated parameters, by the second series' variance", runs.mean(), theirs)
    # The paper's figures are means of 100 replications too, and are rounded.
    gaps = ((runs.mean() - theirs) / np.sqrt(2 * runs.sem() ** 2 + 0.00005**2)).stack()
    print(
        f"Gaps in Monte Carlo standard errors: mean {gaps.mean():+.2f}, largest "
        f"{gaps.abs().max():.1f}; {(gaps.abs() > 2).sum()} of {len(gaps)} over 2"
    )


def table_4() -> None:
    folder = options.data / "us_sectors"
    block = pd.read_csv(folder / "series.csv", index_col="series")["block"]
    components = jaxrs.read_table(folder / "growth.csv").loc[:"2019Q3", block == "gdp"]
    estimates = jaxrs.SwitchingPanel(countercyclical=None).sample(components).posterior_mean()
    runs = jaxrs.sweep(
        eqx.Partial(many_series, estimates), {"series": cases(options, TABLE_4)}, REPLICATIONS
    )
    for part, kind in enumerate(("filtered", "smoothed")):
        ours = of_kind(runs, "series", kind).mean()
        show(f"Table 4, {kind}: by the number of series", ours, published(TABLE_4, part))


parser = parser_for(__doc__)
parser.add_argument("tables", nargs="*", type=int, default=[1, 2, 3, 4])
parser.add_argument("--draws", type=int, default=600, help="kept in each simulated fit")
options = parser.parse_args()
REPLICATIONS = 4 if options.quick else 100
for table in options.tables:
    {3: table_3, 4: table_4}.get(table, lambda table=table: known_parameters(table))()
