"""Run every benchmark, each in a fresh process, and print the timings of the manual.

python bench/everything.py [NAME ...]. It takes about 50 minutes on two idle cores.
"""

import subprocess
import sys
from pathlib import Path

NAMES = [
    "whole_jobs",
    "shortcuts",
    "cycle",
    "panel",
    "sweep",
    "cluster",
    "reading",
    "regression",
    "var",
    "weighted",
    "factor",
    "disaggregation",
    "dependent_steps",
]

print("| benchmark | result |\n| --- | --- |", flush=True)
for name in sys.argv[1:] or NAMES:
    command = [sys.executable, str(Path(__file__).with_name(f"{name}.py"))]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    for line in filter(str.strip, printed.splitlines()):
        print(f"| {name} | {line} |", flush=True)
