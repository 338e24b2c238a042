"""The New York Fed's model, from file to nowcast. Arguments: the specification and a vintage."""

import sys

import jaxrs

specification = jaxrs.factor.read_specification(sys.argv[1])
monthly, quarterly = specification.prepare(jaxrs.read_table(sys.argv[2]), "2000")
fit = jaxrs.SwitchingFactorModel(1, specification.factors).fit(monthly, quarterly)
nowcast = fit.nowcast("GDPC1", "2016Q2").mean
print(f"nowcast {nowcast:.2f}, log-likelihood {fit.log_likelihood:.1f}")
