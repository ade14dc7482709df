"""Every study, by its `type` in a model file."""

from jaxmech.analyses.lazy import Registry
from jaxmech.studies.summary import Study

STUDIES: Registry[Study] = Registry(
    "jaxmech.studies",
    {
        "batch": "batch:BATCH",
        "monte_carlo": "monte_carlo:MONTE_CARLO",
        "sobol": "sobol:SOBOL",
        "reliability": "reliability:RELIABILITY",
        "sensitivity": "sensitivity:SENSITIVITY",
        "optimize": "optimize:OPTIMIZE",
    },
)
