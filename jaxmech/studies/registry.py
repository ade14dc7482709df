"""Every study, by its `type` in a model file."""

from jaxmech.studies.batch import BATCH
from jaxmech.studies.monte_carlo import MONTE_CARLO
from jaxmech.studies.optimize import OPTIMIZE
from jaxmech.studies.sensitivity import SENSITIVITY
from jaxmech.studies.summary import Study

STUDIES: dict[str, Study] = {
    "batch": BATCH,
    "monte_carlo": MONTE_CARLO,
    "sensitivity": SENSITIVITY,
    "optimize": OPTIMIZE,
}
