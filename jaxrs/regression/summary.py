"""What a regression's summary says beside its estimates."""

from typing import Any

import pandas as pd

from jaxrs.family.dataset import Dataset
from jaxrs.regression.layout import Layout

_MOST_SPELLS = 20


def facts(fit: Any, layout: Layout, dataset: Dataset) -> dict[str, str]:
    dynamics = f"switching {layout.form}, AR({layout.lags})" if layout.lags else "no lags"
    model = (
        f"{layout.regimes} regimes, {dynamics}"
        if layout.regimes > 1
        else f"linear, AR({layout.lags})"
    )
    span = f"{dataset.index[0]} to {dataset.index[-1]} ({fit.observations} usable)"
    return {
        "Model": model + ", t errors" * layout.student,
        **dataset.facts(),
        "Data": f"{dataset.names[0]}, {span}",
        "Log-likelihood": f"{fit.log_likelihood:.4f}",
        "AIC, BIC, HQIC": f"{fit.aic:.2f}, {fit.bic:.2f}, {fit.hqic:.2f}",
        "Search": str(fit.search or "none: the parameters were given"),
    }


def further_tables(fit: Any, layout: Layout) -> dict[str, pd.DataFrame]:
    """Transitions that vary, the last regime's spells and the residuals' tests."""
    tables = {}
    if layout.covariates:
        mean = fit.transition().groupby("regime").mean().add_prefix("to_")
        tables["Regimes (transitions averaged over the sample)"] = mean.rename_axis(
            columns=None
        ).assign(share_of_sample=fit.regime_probabilities().mean())
    if layout.regimes > 1:
        spells = fit.chronology()
        cut = f" (the last {_MOST_SPELLS} of {len(spells)})" * (len(spells) > _MOST_SPELLS)
        tables[f"Spells of regime {layout.regimes - 1}{cut}"] = spells.tail(_MOST_SPELLS)
    if fit.observations >= 10:
        tables["Quantile residuals"] = fit.residual_tests()
    return tables
