"""Disaggregation with regime switching, by maximum likelihood or by sampling."""
