"""A logarithm and an exponential that a CPU can take of several numbers at once.

For float64, XLA calls the C library number by number, which also slows all the arithmetic that it
has fused with the call. These agree with it to rounding, and are for samplers: they check nothing,
and have no derivatives.
"""

import functools
import math

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

_ROOT_HALF = np.float64(0.5**0.5).view(np.int64)
# log m = s (2 + 2 s^2 / 3 + 2 s^4 / 5 + ...), where s = (m - 1) / (m + 1) is within 0.172 of zero.
_LOG_SERIES = [2 / odd for odd in range(19, 0, -2)]
_EXP_SERIES = [1 / math.factorial(n) for n in range(13, -1, -1)]
# log 2 in two parts, the first so short that its multiples are exact.
_LOG_TWO = 0.693145751953125, 1.42860682030941723212e-6


def polynomial(coefficients: list[float], x: Float[Array, "..."]) -> Float[Array, "..."]:
    """With the highest power's coefficient first."""
    first = coefficients[0] * x + coefficients[1]
    return functools.reduce(lambda total, term: total * x + term, coefficients[2:], first)


def log_of_positive(x: Float[Array, "..."]) -> Float[Array, "..."]:
    """`jnp.log` of positive, finite numbers."""
    if x.dtype != jnp.float64:
        return jnp.log(x)
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    mantissa = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    return exponent.astype(jnp.int32) * np.log(2) + ratio * polynomial(_LOG_SERIES, ratio**2)


def exp_of_negative(x: Float[Array, "..."]) -> Float[Array, "..."]:
    """`jnp.exp` of numbers up to zero. It is zero below -708."""
    if x.dtype != jnp.float64:
        return jnp.exp(x)
    twos = jnp.floor(x * (1 / np.log(2)) + 0.5)
    rest = x - twos * _LOG_TWO[0] - twos * _LOG_TWO[1]
    power = lax.bitcast_convert_type(
        (twos.astype(jnp.int32) + 1023).astype(jnp.int64) << 52, x.dtype
    )
    return jnp.where(x < -708, 0.0, polynomial(_EXP_SERIES, rest) * power)
