"""What must hold of every analysis of any frame, and needs no other solver."""

import dataclasses

import jax
import numpy as np
import pytest
from hypothesis import given
from properties.frames import View, examples, frames
from properties.runs import DAMPING, ORDER, Written, assert_same, or_refused_by_name

import jaxmech

ONE_WAY = ("cable", "pretension", "lifting")
NOT_NONLINEAR = ("shell", "offset")
# With the features that each refuses, which a draw leaves out so that it is not wasted, and its accuracy.
ANALYSES = {
    "static": ((), 1e-7),
    "second_order": (NOT_NONLINEAR, 1e-4),
    "buckling": (("pretension",), 1e-4),
    "modal": ((), 1e-4),
    "harmonic": (ONE_WAY, 1e-3),
    "response_spectrum": (ONE_WAY, 1e-3),
    "transient": (ONE_WAY, 2e-3),
    "nonlinear": (NOT_NONLINEAR, 2e-3),
    "envelope": (ONE_WAY, 1e-7),
    "limit": ((*NOT_NONLINEAR, "foundation"), 1e-4),
}
slow = pytest.mark.slow


def each(*quick):
    return pytest.mark.parametrize("analysis", [pytest.param(a, marks=[] if a in quick else [slow]) for a in ANALYSES])


@each("static", "modal")
def test_the_answer_does_not_depend_on_how_the_frame_is_written(analysis):
    refused, tolerance = ANALYSES[analysis]

    @examples(1)
    @given(frames(without=refused))
    def check(frame):
        expected = getattr(Written(frame), analysis)()
        # The ground's direction, and which way is down, do not turn with a model.
        turned = analysis not in ("response_spectrum", "envelope")
        assert_same(getattr(Written(frame, View(turned, 1000.0, 1000.0)), analysis)(), expected, tolerance / 10)
        assert_same(getattr(Written(frame, View(reversed=True, split=True)), analysis)(), expected, tolerance)

    check()


@examples(20)
@given(frames())
def test_an_analysis_takes_a_feature_or_names_it(frame):
    """Settings are checked on the host, so this solves nothing."""
    from jaxmech.runner import jobs

    outputs, flat = {"u": "displacements.C.ux"}, {"points": [[0, 1], [9, 1]]}
    settings = {name: {"case": "all"} for name in ("buckling", "second_order", "nonlinear", "limit", "flutter")}
    settings |= {name: {"case": "all"} for name in ("force_method", "displacement_method")}
    settings |= {
        "harmonic": {"case": "all", "omega": 3},
        "response_spectrum": {"direction": "ux", "spectrum": flat},
        "transient": {"dt": 0.1, "duration": 1, "loads": {"all": "step"}, "outputs": outputs},
        "influence": {"path": ["C", "E"], "outputs": outputs},
        "ritz": {"estimate": "frequency", "shape": "forces"},
    }
    for name, own in settings.items():
        with or_refused_by_name(frame):
            assert list(jobs(jaxmech.load(Written(frame).writer.model | {"analyses": {name: own}}))) == [name]


@examples(2)
@given(frames(without=("foundation", "link", "shell", "curved")))
def test_the_reactions_balance_the_loads(frame):
    written = Written(frame)
    model, axes = written.writer.model, written.writer.axes
    points = dict(zip(model["nodes"], np.asarray(written.model.structure().coordinates).T, strict=False))
    applied = np.zeros(len(axes))
    for load in model["loads"]["forces"]:
        length = np.linalg.norm(np.subtract(*(points[node] for node in load["member"]))) if "member" in load else 0
        for prefix, weight in (("f", 1), ("q", load.get("to", length) - load.get("from", 0))):
            sizes = [np.atleast_1d(load.get(prefix + axis, "f*0")) for axis in axes]
            applied += [weight * np.mean([float(text[2:]) for text in own]) for own in sizes]
    state = jaxmech.static(written.model.structure(), "all")
    reactions = [state[f"sum(reactions.*.f{axis})"] for axis in axes]
    np.testing.assert_allclose(reactions, -applied, atol=1e-9 * np.abs(applied).max())
    assert max(state["residual.force"], state["residual.moment"]) < 1e-8 * np.abs(applied).max()


@pytest.mark.parametrize("analysis", ["second_order", pytest.param("nonlinear", marks=slow)])
def test_a_small_load_gives_the_static_answer(analysis):
    @examples(1)
    @given(frames(without=NOT_NONLINEAR))
    def check(frame):
        written = Written(frame)
        assert_same(getattr(written, analysis)(f=1e-5), written.static(f=1e-5), 1e-4)

    check()


@slow
@examples(1)
@given(frames(without=(*ONE_WAY, *NOT_NONLINEAR, "foundation")))
def test_hand_methods_give_the_static_answer(frame):
    written = Written(frame)
    for method in (written.force_method, written.displacement_method):
        with or_refused_by_name(frame):
            assert_same(method(), written.static(), 1e-6)


@slow
@examples(1)
@given(frames(without=(*ONE_WAY,)))
def test_a_transient_tends_to_statics_when_slow_and_to_the_harmonic_when_long(frame):
    written, settings = Written(frame), {"damping": DAMPING | {"ratio": 0.3}, **ORDER}
    ramp = {"points": [[0, 0], [20, 1], [99, 1]]}
    slowly = written.history({}, dt=0.02, duration=40, loads={"forces": ramp}, **settings)
    assert_same({name: history[-1] for name, history in slowly.items()}, written.static("forces"), 1e-5)

    steady = jaxmech.harmonic(written.model.structure(), "forces", omega=20.0, outputs=written.outputs, **settings)
    forced = written.history({}, dt=0.001, duration=12, loads={"forces": {"sine": 20}}, **settings)
    assert_same({name: np.abs(history[-400:]).max() for name, history in forced.items()}, written.read(steady), 1e-3)


@slow
@examples(1)
@given(frames(without=(*ONE_WAY, *NOT_NONLINEAR)))
def test_newtons_method_gives_the_linear_history(frame):
    """From a start in motion, under the ground's acceleration and a load."""
    written, pulse = Written(frame), {"points": [[0, 0], [0.1, 1], [0.2, 0]]}
    settings = {"dt": 0.002, "duration": 0.3, "loads": {"forces": pulse}, "ground": {"ux": pulse | {"scale": 20}}}
    settings |= {"damping": DAMPING, "initial": {"velocities": {"E": {"ux": 0.1}}}, "refinement": 16}
    linear, stepped = (written.history({}, **settings, **more) for more in ({}, {"iterations": 20}))
    assert_same(*({name: own[10:] for name, own in run.items()} for run in (stepped, linear)), 5e-3)


@slow
@examples(1)
@given(frames(without=(*ONE_WAY, *NOT_NONLINEAR, "slider")))
def test_flutter_under_dead_loads_is_buckling(frame):
    structure = Written(dataclasses.replace(frame, dimensions=2, features=_plane(frame))).model.structure()
    factor = float(jaxmech.buckling(structure, "all")["factors.0"])
    assert jaxmech.flutter(structure, "all")["factor"] == pytest.approx(factor, rel=1e-3)


def _plane(frame):
    return tuple(pair for pair in frame.features if pair[0] not in ("unsymmetric", "curved", "tapered"))


@each("static")
def test_a_gradient_equals_a_difference(analysis):
    @examples(1)
    @given(frames(without=ANALYSES[analysis][0]))
    def check(frame):
        written = Written(frame)

        @jax.jit
        def along(x, direction):
            return jax.jvp(lambda x: getattr(written, analysis)(s=x[0], z=x[1]), (x,), (direction,))

        x, direction = np.array([1.0, 0.0]), np.array([0.7, 0.4])
        ahead, behind = (along(x + step * direction, direction)[0] for step in (1e-4, -1e-4))
        differences = {name: (ahead[name] - behind[name]) / 2e-4 for name in ahead}
        assert_same(along(x, direction)[1], differences, 1e-3)

    check()
