from .components.fit import ComponentDisaggregation as ComponentDisaggregation
from .components.model import disaggregate_components as disaggregate_components
from .linear.fit import LinearDisaggregation as LinearDisaggregation
from .linear.model import disaggregate as disaggregate
from .switching.likelihood_fit import DisaggregationFit as DisaggregationFit
from .switching.model import SwitchingDisaggregation as SwitchingDisaggregation
from .switching.posterior import DisaggregationPosterior as DisaggregationPosterior
from .switching.priors import DisaggregationPrior as DisaggregationPrior
