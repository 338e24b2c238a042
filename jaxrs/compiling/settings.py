"""The settings of JAX under which our code is written."""

import contextlib
from collections.abc import Iterator

import jax

# A user's checks on their own code. Ours broadcasts, mixes types, keeps missing values as NaN and
# passes NumPy arrays, all on purpose.
_STANDARD = {
    "numpy_rank_promotion": "allow",
    "numpy_dtype_promotion": "standard",
    "debug_nans": False,
    "debug_infs": False,
    "debug_key_reuse": False,
    "check_tracer_leaks": False,
    "no_tracing": False,
}
_TRANSFERS = ("host_to_device", "device_to_device", "device_to_host")


@contextlib.contextmanager
def standard_settings() -> Iterator[None]:
    """Suspend JAX's optional checks, in this thread alone."""
    with contextlib.ExitStack() as stack:
        for name, value in _STANDARD.items():
            if getattr(jax.config, f"jax_{name}", value) != value:
                stack.enter_context(getattr(jax, name)(value))
        if any(getattr(jax.config, f"jax_transfer_guard_{way}", None) for way in _TRANSFERS):
            stack.enter_context(jax.transfer_guard("allow"))
        yield
