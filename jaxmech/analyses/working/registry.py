"""The hand methods, by their `type` in a model file."""

from jaxmech.analyses.result import Analysis
from jaxmech.analyses.working.methods import DISPLACEMENT_METHOD, FORCE_METHOD, MIXED_METHOD
from jaxmech.analyses.working.mohr import MOHR

WORKING: dict[str, Analysis] = {
    "force_method": FORCE_METHOD.analysis,
    "displacement_method": DISPLACEMENT_METHOD.analysis,
    "mixed_method": MIXED_METHOD.analysis,
    "mohr": MOHR.analysis,
}
