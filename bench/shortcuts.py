"""What each of our shortcuts saves of a whole job. Run it on an idle machine.

python bench/shortcuts.py [NAME ...]. Each job runs in turns on this jaxrs and on a copy in which
the shortcut gives way to the plain way, or to the library's.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from whole_jobs import DATA, JOBS, SCRATCH, rgnp, run

PACKAGE, ROUNDS = Path(__file__).parents[1] / "jaxrs", 5
GNP, OUT = Path(SCRATCH.name) / "gnp.txt", Path(SCRATCH.name) / "out"
HAMILTON = [JOBS / "hamilton_jaxrs.py", GNP, len(rgnp)]
PANEL = ["-m", "jaxrs", "date", DATA / "us_sectors" / "growth.csv", "--end", "2019Q3"]
CYCLE = ["-m", "jaxrs", "date", DATA / "fred_md_qd" / "2026-02-MD.csv", "--to", "M"]
LIBRARY_BFGS = """
def minimise(objective, start, tolerance, most):
    from jax.scipy.optimize import minimize
    found = minimize(objective, start, method="BFGS", options={"gtol": tolerance, "maxiter": most})
    return found.x, found.fun, found.jac
"""
# The job, a file, and the lines that turn the shortcut off when they are added to that file.
SHORTCUTS = {
    "collector": (HAMILTON, "importing.py", "collector_paused = nullcontext"),
    "bfgs": (HAMILTON, "inference/optimisers/bfgs.py", LIBRARY_BFGS),
    "commands_collector": (
        PANEL,
        "cli/process.py",
        "import types\ngc = types.SimpleNamespace(set_threshold=int, freeze=int)",
    ),
    "dask": (PANEL, "cli/process.py", "_hide_dask = int"),
    "r_hat": (
        PANEL,
        "inference/chains/mixing.py",
        "from jaxrs.results.arviz_bridge import r_hat_and_sample_size",
    ),
    "thread": (
        [*PANEL, "--out", OUT],
        "cli/process.py",
        "from contextlib import nullcontext as importing_writers",
    ),
    "log": (CYCLE, "elementary.py", "log_of_positive = jnp.log"),
    "exp": (CYCLE, "elementary.py", "exp_of_negative = jnp.exp"),
}


def copy_with(file: str = "__init__.py", lines: str = "") -> Path:
    folder = Path(tempfile.mkdtemp(dir=SCRATCH.name))
    shutil.copytree(PACKAGE, folder / "jaxrs")
    with (folder / "jaxrs" / file).open("a") as source:
        source.write(f"\n{lines}\n")
    return folder


def main() -> None:
    np.savetxt(GNP, rgnp)
    ours = copy_with()
    for name in sys.argv[1:] or SHORTCUTS:
        job, *change = SHORTCUTS[name]
        folders = {"with": ours, "without": copy_with(*change)}
        rows = [
            {side: run(job, str(folder / "cache"), folder)[0] for side, folder in folders.items()}
            for _ in range(1 + ROUNDS)
        ]
        with_it, without = pd.DataFrame(rows[1:]).median()  # the first round compiles
        saved = 1 - with_it / without
        print(
            f"{name}: {with_it:.2f} s, and {without:.2f} s without; saves {saved:.0%}", flush=True
        )


if __name__ == "__main__":
    main()
