"""Nowcasts of GDP by bridge regressions on the accounts, and by pools of models."""

from jaxrs.nowcasting.bridge import Bridge
from jaxrs.nowcasting.bridge_fit import BridgeFit
from jaxrs.nowcasting.pool import Pool, nowcast
from jaxrs.nowcasting.pool_fit import PoolFit

__all__ = ["Bridge", "BridgeFit", "Pool", "PoolFit", "nowcast"]
