"""How much memory a traced program needs."""

import math
from typing import Any

from jaxrs.compiling.jaxprs import inner_programs


def peak_bytes(program: Any) -> int:
    """The most memory that the program's intermediate values hold at once, before any fusion."""
    program = getattr(program, "jaxpr", program)
    last_use = {id(v): n for n, equation in enumerate(program.eqns) for v in equation.invars}
    last_use |= {id(v): len(program.eqns) for v in program.outvars}
    freed = [0] * (len(program.eqns) + 1)
    live = peak = 0
    for n, equation in enumerate(program.eqns):
        for variable in equation.outvars:
            size = 8 * math.prod(getattr(variable.aval, "shape", ()))
            live += size
            freed[last_use.get(id(variable), n)] += size
        peak = max(peak, live + max(map(peak_bytes, inner_programs(equation)), default=0))
        live -= freed[n]
    return peak
