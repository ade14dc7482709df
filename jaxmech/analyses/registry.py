"""Every analysis, by its `type` in a model file. The file format, the studies and the reports all go by this."""

from jaxmech.analyses.buckling import BUCKLING
from jaxmech.analyses.checks.analysis import CHECK
from jaxmech.analyses.checks.tensor import STRESS_STATE
from jaxmech.analyses.fatigue.analysis import FATIGUE
from jaxmech.analyses.fatigue.axle import AXLE
from jaxmech.analyses.flutter import FLUTTER
from jaxmech.analyses.funicular import FUNICULAR
from jaxmech.analyses.harmonic import HARMONIC
from jaxmech.analyses.kinematics import KINEMATICS
from jaxmech.analyses.limit import LIMIT
from jaxmech.analyses.modal import MODAL
from jaxmech.analyses.moving.envelope import ENVELOPE
from jaxmech.analyses.moving.influence import FLEXIBILITY, INFLUENCE
from jaxmech.analyses.moving.moving import MOVING
from jaxmech.analyses.nonlinear import NONLINEAR
from jaxmech.analyses.result import Analysis, Task
from jaxmech.analyses.ritz.analysis import RITZ
from jaxmech.analyses.second_order import SECOND_ORDER
from jaxmech.analyses.section_curves import INTERACTION, MOMENT_CURVATURE
from jaxmech.analyses.spectra import RESPONSE_SPECTRUM, SPECTRUM
from jaxmech.analyses.static import STATIC
from jaxmech.analyses.transient import TRANSIENT
from jaxmech.analyses.working.registry import WORKING
from jaxmech.model.entry import Entry
from jaxmech.model.model import Model

ANALYSES: dict[str, Analysis] = {
    "static": STATIC,
    "kinematics": KINEMATICS,
    "influence": INFLUENCE.analysis,
    "flexibility": FLEXIBILITY.analysis,
    "moving": MOVING.analysis,
    "envelope": ENVELOPE.analysis,
    "funicular": FUNICULAR.analysis,
    "ritz": RITZ.analysis,
    **WORKING,
    "fatigue": FATIGUE.analysis,
    "axle": AXLE.analysis,
    "check": CHECK.analysis,
    "stress_state": STRESS_STATE.analysis,
    "modal": MODAL.analysis,
    "buckling": BUCKLING.analysis,
    "second_order": SECOND_ORDER.analysis,
    "nonlinear": NONLINEAR.analysis,
    "limit": LIMIT.analysis,
    "moment_curvature": MOMENT_CURVATURE.analysis,
    "interaction": INTERACTION.analysis,
    "flutter": FLUTTER.analysis,
    "harmonic": HARMONIC.analysis,
    "transient": TRANSIENT.analysis,
    "spectrum": SPECTRUM.analysis,
    "response_spectrum": RESPONSE_SPECTRUM.analysis,
}


def listed(model: Model) -> dict[str, Entry]:
    """The model's analyses and studies by name. A model that lists none has a static analysis."""
    return model.analyses.named() or {"static": Entry(None, "static")}


def type_of(entry: Entry) -> Entry:
    """In lower case, as every type is spelt."""
    given = entry.get("type") or Entry(entry.key, entry.key, entry.file, entry.line, entry.parent)
    return Entry(given.name().lower(), given.key, given.file, given.line, given.parent)


def read_task(model: Model, entry: Entry) -> tuple[Analysis, Task]:
    analysis = type_of(entry).look_up("type of analysis", ANALYSES)
    return analysis, analysis.read(model, entry.fields(("type", *analysis.keys)))
