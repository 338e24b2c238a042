"""Compiling takes most of the tests' time, so they ask XLA for less care than a user gets."""

import os
import threading

import equinox as eqx
import jaxlib

from jaxrs.compiling import programs

# An XLA that does not know an option aborts, so these are for one version.
KNOWN = jaxlib.__version__ == "0.10.2"
# They save a third of the time. The notebooks compile as a user does.
FLAGS = KNOWN * (
    "--xla_cpu_use_fusion_emitters=false --xla_backend_optimization_level=1 "
    "--xla_cpu_parallel_codegen_split_count=1 --xla_llvm_disable_expensive_passes=true"
)
# This saves half of what is left, but the code runs several times slower.
UNOPTIMISED = {"xla_backend_optimization_level": 0} if KNOWN else {}
# The programs, by their functions' names, that compile for much longer than any test runs them.
BRIEF = set(
    "<lambda> _call _filter _forward_filter _search _simulate _slope _smooth _split derivatives "
    "draw_prior identified implications infer initialise_chains predictive_mixture simulate "
    "simulate_panel simulated_futures smooth standardise viterbi".split()
)
# These run a sampler or a sweep. A test may say that its own are brief too.
LOOPS, loops_are_brief = {"advance", "run_batch"}, threading.Event()


def once(function):
    """`equinox.filter_jit` for a small job. Outside it, each operation is compiled by itself."""
    return eqx.filter_jit(function, compiler_options=UNOPTIMISED)


class _Unoptimised:
    def __init__(self, lowered):
        self.lowered = lowered

    def compile(self, options):
        return self.lowered.compile((options or {}) | UNOPTIMISED)


def leave_brief_programs_unoptimised():
    """Unless the long checks are running. A subprocess that must round as we do calls it too."""
    if os.environ.get("JAXRS_TEST_LONG"):
        return
    build = programs._Program._build

    def build_quickly(program, lowered, *more):
        name = getattr(program.function, "__name__", "")
        brief = name in BRIEF or (name in LOOPS and loops_are_brief.is_set())
        return build(program, _Unoptimised(lowered) if brief else lowered, *more)

    programs._Program._build = build_quickly
