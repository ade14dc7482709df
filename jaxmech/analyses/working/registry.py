"""The hand methods, by their `type` in a model file."""

from jaxmech.analyses.procedure import Procedure
from jaxmech.analyses.result import Analysis
from jaxmech.analyses.working.methods import DISPLACEMENT_METHOD, FORCE_METHOD, MIXED_METHOD
from jaxmech.analyses.working.mohr import MOHR
from jaxmech.analyses.working.reading import completed


def _choosing_once(method: Procedure) -> Analysis:
    """The unknowns are chosen at the model's own values, so that every sample of a study has the same."""
    plain = method.analysis
    return plain._replace(
        read=lambda model, fields: plain.read(model, completed(model.structure(), fields, method.keys))
    )


WORKING: dict[str, Analysis] = {
    "force_method": _choosing_once(FORCE_METHOD),
    "displacement_method": _choosing_once(DISPLACEMENT_METHOD),
    "mixed_method": MIXED_METHOD.analysis,
    "mohr": MOHR.analysis,
}
