"""Every analysis as a function from a written frame to numbers in metres, kilonewtons and seconds."""

import contextlib

import jax.numpy as jnp
import numpy as np
from properties.frames import FEATURES, View, Writer

import jaxmech

DAMPING = {"ratio": 0.05, "modes": [1, 3]}
ORDER = {"refinement": 20}  # fixed, so that other numbers compile nothing


class Written:
    def __init__(self, frame, view=None):
        self.frame, self.writer = frame, Writer(frame, view or View())
        self.model, self.outputs = jaxmech.load(self.writer.model), self.writer.outputs

    def read(self, result, pattern="outputs.{}"):
        return {name: result[pattern.format(name)] for name in self.outputs}

    def static(self, case="all", **parameters):
        return self.read(jaxmech.static(self.model.structure(**parameters), case, outputs=self.outputs))

    def second_order(self, **parameters):
        return self.read(jaxmech.second_order(self.model.structure(**parameters), "all", outputs=self.outputs, **ORDER))

    def nonlinear(self, large=True, **parameters):
        settings = {"outputs": self.outputs, "steps": 2, "large": large, "refinement": 8}
        return self.read(jaxmech.nonlinear(self.model.structure(**parameters), "all", **settings))

    def buckling(self, **parameters):
        settings = {"count": 2, "lateral_torsional": self.frame.dimensions == 3, **ORDER}
        return {"factors": jaxmech.buckling(self.model.structure(**parameters), "all", **settings)["factors"]}

    def modal(self, **parameters):
        result = jaxmech.modal(self.model.structure(**parameters), count=3, prestress="all", **ORDER)
        return {"omega": result["omega"]}

    def harmonic(self, case="all", **parameters):
        settings = {"omega": 20.0, "damping": DAMPING, "outputs": self.outputs, **ORDER}
        return self.read(jaxmech.harmonic(self.model.structure(**parameters), case, **settings))

    def response_spectrum(self, **parameters):
        spectrum = {"points": [[0, 2], [0.3, 5], [9, 1]], "scale": self.writer.m}
        settings = {"direction": "ux", "spectrum": spectrum, "count": 5, "outputs": self.outputs, **ORDER}
        return self.read(jaxmech.response_spectrum(self.model.structure(**parameters), **settings))

    def history(self, parameters, **settings):
        result = jaxmech.transient(self.model.structure(**parameters), outputs=self.outputs, **settings)
        return self.read(result, "outputs.{}.history")

    def transient(self, **parameters):
        pulse = {"forces": {"points": [[0, 0], [0.1, 1], [0.2, 0]]}}
        return self.history(parameters, dt=0.01, duration=0.4, loads=pulse, damping=DAMPING, refinement=12)

    def envelope(self, **parameters):
        settings = {"permanent": ["forces"], "variable": ["imposed", "weight"], "outputs": self.outputs, "members": []}
        if self.writer.view.turned:
            settings["variable"] = ["imposed"]
        return self.read(jaxmech.envelope(self.model.structure(**parameters), **settings), "outputs.{}.max")

    def limit(self, **parameters):
        return {"factor": jaxmech.limit(self.model.structure(**parameters), "all", order=False)["factor"]}

    def force_method(self, **parameters):
        state = jaxmech.force_method(self.model.structure(**parameters), "all")
        return {name: state[text] for name, text in self.outputs.items()}

    def displacement_method(self, **parameters):
        state = jaxmech.displacement_method(self.model.structure(**parameters), "all")
        return {name: state[text] for name, text in self.outputs.items()}


@contextlib.contextmanager
def or_refused_by_name(frame):
    """An analysis may refuse a frame, if it names a feature that the frame has."""
    try:
        yield
    except jaxmech.ModelError as error:
        assert any(word in str(error) for feature in frame.names for word in FEATURES[feature]), error


def assert_same(found, expected, tolerance):
    """Each to a share of the largest of its kind: displacements, or forces."""
    assert found.keys() == expected.keys()
    for name, value in expected.items():
        kin = (own for key, own in expected.items() if key.startswith("u") == name.startswith("u"))
        size = max(float(jnp.max(jnp.abs(own))) for own in kin)
        np.testing.assert_allclose(found[name], value, rtol=0, atol=tolerance * size, equal_nan=False, err_msg=name)
