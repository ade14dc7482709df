"""Every study, by its `type` in a model file."""

from jaxmech.studies.batch import BATCH
from jaxmech.studies.monte_carlo import MONTE_CARLO
from jaxmech.studies.optimize import OPTIMIZE
from jaxmech.studies.reliability import RELIABILITY
from jaxmech.studies.sensitivity import SENSITIVITY
from jaxmech.studies.sobol import SOBOL
from jaxmech.studies.summary import Study

STUDIES: dict[str, Study] = {
    "batch": BATCH,
    "monte_carlo": MONTE_CARLO,
    "sobol": SOBOL,
    "reliability": RELIABILITY,
    "sensitivity": SENSITIVITY,
    "optimize": OPTIMIZE,
}
