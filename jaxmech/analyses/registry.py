"""Every analysis, by its `type` in a model file. The file format, the studies and the reports all go by this."""

from jaxmech.analyses.lazy import Registry
from jaxmech.analyses.result import Analysis, Task
from jaxmech.model.entry import Entry
from jaxmech.model.model import Model

ANALYSES: Registry[Analysis] = Registry(
    "jaxmech.analyses",
    {
        "static": "static:STATIC",
        "kinematics": "kinematics:KINEMATICS",
        "influence": "moving.influence:INFLUENCE.analysis",
        "flexibility": "moving.influence:FLEXIBILITY.analysis",
        "moving": "moving.moving:MOVING.analysis",
        "envelope": "moving.envelope:ENVELOPE.analysis",
        "funicular": "funicular:FUNICULAR.analysis",
        "ritz": "ritz.analysis:RITZ.analysis",
        "force_method": "working.listed:FORCES",
        "displacement_method": "working.listed:DISPLACEMENTS",
        "mixed_method": "working.methods:MIXED_METHOD.analysis",
        "mohr": "working.mohr:MOHR.analysis",
        "fatigue": "fatigue.analysis:FATIGUE.analysis",
        "axle": "fatigue.axle:AXLE.analysis",
        "check": "checks.analysis:CHECK.analysis",
        "stress_state": "checks.tensor:STRESS_STATE.analysis",
        "modal": "modal:MODAL.analysis",
        "buckling": "buckling:BUCKLING.analysis",
        "second_order": "second_order:SECOND_ORDER.analysis",
        "nonlinear": "nonlinear:NONLINEAR.analysis",
        "limit": "limit:LIMIT.analysis",
        "moment_curvature": "section_curves:MOMENT_CURVATURE.analysis",
        "interaction": "section_curves:INTERACTION.analysis",
        "flutter": "flutter:FLUTTER.analysis",
        "harmonic": "harmonic:HARMONIC.analysis",
        "transient": "transient:TRANSIENT.analysis",
        "spectrum": "spectra:SPECTRUM.analysis",
        "response_spectrum": "spectra:RESPONSE_SPECTRUM.analysis",
    },
)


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
