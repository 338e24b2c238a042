"""Read, from a program that was exported for CUDA, what a GPU would have to wait for."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
from jax.extend.mlir import ir
from jax.interpreters.mlir import make_ir_context

# XLA fuses elementwise arithmetic into whatever uses it. Each of these ends a kernel.
_KERNELS = re.compile(r"reduce|dot|custom_call|scatter|sort|cholesky|triangular_solve|convolution")


class Cost(NamedTuple):
    """A loop that stops when it is done counts once, and a choice counts as its dearer branch."""

    steps: int = 0
    """The turns of all its loops, which must wait for one another."""
    kernels: int = 0
    """An estimate: reductions, products and library calls, and one for each turn of a loop."""
    longest: int = 0
    """The most turns of one loop, where their number is fixed."""


def exported_for_cuda(function: Callable[..., Any], *arguments: Any) -> str:
    with jax.enable_x64(True):
        return jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()


def cost_of(module: str) -> Cost:
    with make_ir_context():
        parsed = ir.Module.parse(module)
        functions = {f.attributes["sym_name"].value: f for f in parsed.body.operations}
        return _of_region(functions["main"].regions[0], functions)


def _of_region(region: Any, functions: dict[str, Any]) -> Cost:
    costs = [_of_operation(each.operation, functions) for each in region.blocks[0].operations]
    steps, kernels, longest = zip(*costs, strict=True)
    return Cost(sum(steps), sum(kernels), max(longest))


def _of_operation(operation: Any, functions: dict[str, Any]) -> Cost:
    if operation.name == "func.call":
        return _of_region(functions[operation.attributes["callee"].value].regions[0], functions)
    if operation.name in ("stablehlo.case", "stablehlo.if"):
        branches = [_of_region(branch, functions) for branch in operation.regions]
        return Cost(*map(max, zip(*branches, strict=True)))
    if operation.name == "stablehlo.while":
        turns, body = _turns(operation.regions[0]), _of_region(operation.regions[1], functions)
        return Cost(
            turns * max(body.steps, 1), turns * (body.kernels + 1), max(turns, body.longest)
        )
    return Cost(kernels=int(bool(_KERNELS.search(operation.name))))


def _turns(condition: Any) -> int:
    """A scan's condition compares its counter with a constant, and does nothing else."""
    test = list(condition.blocks[0].operations)[-1].operands[0].owner
    if getattr(test, "name", "") == "stablehlo.compare":
        limit = test.operands[1].owner
        if getattr(limit, "name", "") == "stablehlo.constant":
            return ir.DenseIntElementsAttr(limit.attributes["value"])[0]
    return 1
