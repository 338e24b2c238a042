"""Run the form of each recursion that a GPU would, on the CPU."""

from jaxrs.compiling import compiled, one_reading
from jaxrs.compiling.tracing import Reading

# One reading for each, so that a test's function is traced once for a shape.
READINGS = Reading("sequential"), Reading("parallel")


def in_both_forms(function, *arguments):
    """The sequential form's result, and the parallel form's."""
    results = []
    for reading in READINGS:
        with one_reading(reading):
            results.append(compiled(function)(*arguments))
    return results
