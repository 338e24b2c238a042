"""Split the change in a nowcast among the releases (Banbura and Modugno), revisions and regimes."""

import numpy as np
import pandas as pd

from jaxrs.factor.data import Sample
from jaxrs.factor.nowcasts import ESTIMATES, REGIMES, REVISIONS
from jaxrs.factor.readings import Reader


def news_table(
    old: Reader, new: Reader, sample: Sample, target: tuple[int, int], left_over: float
) -> pd.DataFrame:
    """Both readers have the new parameters; `left_over` is what those changed by themselves.

    Along any one regime path the change is the releases' weighted surprises. What remains comes
    from the paths' new probabilities.
    """
    released = [(int(m), int(s)) for m, s in np.argwhere(new.seen & ~old.seen)]
    revised_values = np.where(new.seen & old.seen, new.y, np.nan)
    copies = new.links.copied.shape[1]
    revised = Reader(new.layout, new.parameters, revised_values, (target, *released), copies)
    weights, unit = new.weights_on_data(*target), sample.scales[target[1]]
    rows = []
    for month, series in released:
        centre, scale = sample.centres[series], sample.scales[series]
        actual, expected = new.y[month, series], revised.mixture(month, series).mean
        period = sample.index[month]
        rows.append(
            {
                "series": sample.names[series],
                "period": period.asfreq("Q") if sample.is_quarterly(series) else period,
                "actual": centre + scale * actual,
                "expected": centre + scale * expected,
                "weight": weights[month, series] * unit / scale,
                "impact": weights[month, series] * unit * (actual - expected),
            }
        )
    first, second, third = (unit * reader.mixture(*target).mean for reader in (old, revised, new))
    others = {REVISIONS: second - first, REGIMES: third - second - sum(r["impact"] for r in rows)}
    if left_over:
        others[ESTIMATES] = left_over
    rows += [{"series": name, "impact": impact} for name, impact in others.items()]
    return pd.DataFrame(
        rows, columns=["series", "period", "actual", "expected", "weight", "impact"]
    )
