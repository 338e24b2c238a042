"""The factor model with constant parameters, estimated by EM."""
