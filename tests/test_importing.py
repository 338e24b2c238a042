"""Importing is kept short, and leaves the process as it found it."""

import subprocess
import sys

SCRIPT = """
import gc, sys
import numpy as np
import jaxrs

thresholds = gc.get_threshold()
{setting}
fit = jaxrs.SwitchingRegression().fit(np.random.default_rng(0).normal(size=80).cumsum())
str(fit.summary())
assert gc.get_threshold() == thresholds
print(gc.isenabled(), gc.get_freeze_count() > 0, *{slow} & set(sys.modules))
"""


def after_a_fit(setting=""):
    slow = {"arviz", "matplotlib", "numpyro", "statsmodels", "xarray"}
    command = [sys.executable, "-c", SCRIPT.format(setting=setting, slow=slow)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()


def test_a_likelihood_fit_imports_no_slow_library_and_leaves_the_collector_on():
    assert after_a_fit() == ["True", "False"]


def test_the_users_own_settings_of_the_collector_stay():
    assert after_a_fit("gc.disable(); gc.freeze()") == ["False", "True"]
