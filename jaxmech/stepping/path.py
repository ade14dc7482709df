"""Following a path of equilibrium under load, displacement or arc-length control.

A step is cut in halves where Newton's method fails, and wherever something has first happened within it: a peak of the
load, a jump to a far state, or a loss of stability. So these are placed closely, and no branch is changed by accident.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxmech.errors import Status
from jaxmech.numerics import slots
from jaxmech.numerics.slots import choose
from jaxmech.stepping.balance import Configuration, Control, Problem, at_rest, attempt, with_no_forces
from jaxmech.stepping.checks import Coarseness, coarseness, faults
from jaxmech.stepping.newton import Found, Limits, newton, settle, unsolved
from jaxmech.stepping.system import System
from jaxmech.structure.equilibrium import first_failure

LOAD, DISPLACEMENT, ARC = range(3)
_FINEST, _CLOSE, _ROUGH = 2.0**-18, 2.0**-12, 2.0**-4  # shares of a step to which it is cut
_SINGULAR = 8e-15
_LEVEL = 1e6  # a path this many times as flexible as it has been is level, and that counts as a peak


class Legs(NamedTuple):
    """Stretches of the path, each towards one target. A stage is one leg or several, with one pattern of loads."""

    kind: Int[Array, " legs"]
    steps: Int[Array, " legs"]
    pattern: Int[Array, " legs"]
    along: Float[Array, "legs size"]  # what is controlled, or what ends an arc; zero if nothing does
    target: Float[Array, " legs"]
    longest: Float[Array, " legs"]  # of an arc's steps


class Events(NamedTuple):
    """Factors at which things first happened in the stage; NaN until they do."""

    peak: Array
    jump: Array
    branch: Array  # the path became unstable with the load still rising


class Path(NamedTuple):
    configuration: Configuration
    step: Int[Array, ""]  # those done, of which the first only finds the unloaded equilibrium
    left: Array  # of the step under way
    share: Array  # of a step, to try next
    secant: Float[Array, " all"]  # the unknowns of the last step
    arc: Array
    weight: Array  # of the factor in an arc's length
    reach: Array  # the movement under a unit factor
    stiffest: Array  # its least
    events: Events
    found: Found
    iterations: Int[Array, ""]  # in the step under way, or just done
    coarseness: Coarseness
    status: Int[Array, ""]

    @property
    def outline(self) -> "Outline":
        return Outline(self.step, self.configuration.sizes, self.events, self.found, self.status)


class Outline(NamedTuple):
    """What the host needs to say how a path has ended."""

    step: Int[Array, ""]
    sizes: Float[Array, " patterns"]
    events: Events
    found: Found
    status: Int[Array, ""]


class _Verdict(NamedTuple):
    share: Array
    lands: Array  # the arc is to end on its target
    found: Found
    peak: Array
    jump: Array
    unstable: Array
    turn: Array
    iterations: Array
    status: Array
    done: Array


def follow(
    system: System,
    legs: Legs,
    steps: int,
    patterns: int,
    limits: Limits,
    read: Callable[[Path], Any],
    lost: Callable[[Configuration], Bool[Array, ""]] | None = None,
) -> tuple[Path, Any]:
    """The end, and what is `read` at the start and after each step. The path stops as critical once it is `lost`."""
    rest, one, nothing = at_rest(system, patterns), jnp.ones(()), jnp.full((), jnp.nan)
    problem = _Stepper(system, legs, _start(system, rest)).problem(one, False)
    start = _start(system, with_no_forces(problem))._replace(
        secant=jnp.zeros(problem.unknowns), events=Events(nothing, nothing, nothing), found=unsolved(problem, limits)
    )

    def running(path: Path) -> Array:
        return (path.step <= steps) & (path.status == 0)

    def advance(path: Path) -> Path:
        verdict = _search(*lax.stop_gradient((system, legs, path)), limits, running(path), lost)
        return _Stepper(system, legs, path).after(verdict)

    end, history = slots.run(advance, start, running, lambda path: (path.step, read(path)), steps + 1, 8 * steps + 400)
    return end._replace(status=jnp.where(running(end), Status.NO_EQUILIBRIUM, end.status)), history


def _start(system: System, configuration: Configuration) -> Path:
    none, one = jnp.zeros((), int), jnp.ones(())
    unset: Any = None  # until the count of unknowns is known
    return Path(
        configuration=configuration,
        step=none,
        left=one,
        share=one,
        secant=unset,
        arc=0 * one,
        weight=one,
        reach=one,
        stiffest=jnp.inf * one,
        events=unset,
        found=unset,
        iterations=none,
        coarseness=Coarseness.none(system.mesh),
        status=jnp.zeros((), jnp.int32),
    )


class _Stepper:
    """The next step from a point of the path."""

    def __init__(self, system: System, legs: Legs, path: Path) -> None:
        self.system, self.path = system, path
        ends = jnp.cumsum(legs.steps)
        index = jnp.minimum(jnp.sum(ends < path.step), len(ends) - 1)
        self.leg = Legs(*(jnp.asarray(values)[index] for values in legs))
        self.last_step, self.resting = ends[index], path.step == 0
        self.opening = (path.step == self.last_step - self.leg.steps + 1) & (path.left == 1)
        self.first_leg = (index == 0) | (jnp.asarray(legs.pattern)[index - 1] != self.leg.pattern)
        self.factor = path.configuration.sizes[self.leg.pattern]
        self.arcs = (self.leg.kind == ARC) & ~self.opening & ~self.resting
        mesh = system.mesh
        counted = mesh.free * (np.arange(len(mesh.free)) < mesh.nodal)
        self.metric = counted * mesh.arms(system.size / 100) ** 2 / mesh.topology.spans.node_count

    def problem(self, share: Array, lands: Any) -> Problem:
        """An arc opens with a small step of load, which tells its scale."""
        path, leg, start = self.path, self.leg, self.path.configuration
        moves = ((leg.kind == DISPLACEMENT) | lands) & ~self.resting
        arcs = self.arcs & ~moves
        rest = leg.target - jnp.where(moves, leg.along @ start.x, self.factor)
        target = rest * jnp.where(lands, 1, share / jnp.maximum(self.last_step - path.step + path.left, share))
        target = jnp.where(leg.kind == ARC, jnp.where(lands, target, 0.1 * share / leg.steps), target)
        length = jnp.where(arcs, path.arc * share, 1)
        control = Control(
            direction=1.0 * (np.arange(len(start.sizes)) == leg.pattern),
            along=leg.along * moves,
            weight=1.0 * (~moves & ~arcs),
            metric=self.metric * arcs / length,
            curve=path.weight**2 * arcs / length,
            target=jnp.where(self.resting, 0, jnp.where(arcs, length, target)),
        )
        return Problem(self.system, start, start.sizes, control)

    def product(self, a: Float[Array, " all"], b: Float[Array, " all"], weight: Any = None) -> Float[Array, ""]:
        weight, size = self.path.weight if weight is None else weight, len(self.metric)
        return jnp.sum(self.metric * a[:size] * b[:size]) + weight**2 * a[-1] * b[-1]

    def after(self, verdict: _Verdict) -> Path:
        path, leg, found = self.path, self.leg, verdict.found
        trial = settle(self.problem(verdict.share, verdict.lands), jnp.where(verdict.status == 0, found.unknowns, 0))
        factor = trial.reached.sizes[leg.pattern]
        secant = found.unknowns.at[: len(trial.step)].set(trial.step).at[-1].set(factor - self.factor)
        opens_arc = (leg.kind == ARC) & self.opening
        left = jnp.where(self.resting | opens_arc | verdict.lands, 0, path.left - verdict.share)
        step = jnp.where(verdict.lands, self.last_step, path.step) + (left == 0)

        movement = jnp.sqrt(jnp.where(opens_arc, self.product(secant, secant, 0.0), 1) + 1e-200)
        weight = jnp.where(opens_arc, movement / jnp.where(opens_arc, secant[-1], 1), path.weight)
        arc = jnp.where(opens_arc, movement, path.arc)
        bent = verdict.turn / _sharpest(leg)
        growth = jnp.where(path.left < 1, 0.5, jnp.where(bent < 0.1, 4, jnp.where(bent < 0.4, 2, 1)))
        arc = arc * jnp.where((left == 0) & (leg.kind == ARC), jnp.where(verdict.peak | jnp.isnan(bent), 1, growth), 1)
        arc = jnp.where(arc < leg.longest, arc, leg.longest)

        fresh = self.opening & self.first_leg
        events = choose(fresh, Events(*jnp.full(3, jnp.nan)), path.events)
        further = jnp.where(jnp.abs(factor) > jnp.abs(self.factor), factor, self.factor)
        peaks = verdict.peak | (verdict.jump & self.first_leg)
        happened = (
            (peaks, further),
            (verdict.jump, further),
            (verdict.unstable & ~peaks & jnp.isnan(events.peak), further),
        )
        events = Events(
            *(jnp.where(jnp.isnan(old) & now, at, old) for old, (now, at) in zip(events, happened, strict=True))
        )
        reached = Path(
            configuration=trial.reached,
            step=step,
            left=jnp.where(left == 0, 1, left),
            share=jnp.minimum(
                jnp.where(verdict.share < jnp.minimum(path.share, path.left), verdict.share, 2 * path.share), 1
            ),
            secant=lax.stop_gradient(secant),
            arc=arc,
            weight=weight,
            reach=found.last.reach,
            stiffest=jnp.minimum(jnp.where(fresh, found.first.reach, path.stiffest), found.last.reach),
            events=events,
            found=found,
            iterations=verdict.iterations + path.iterations * (path.left < 1),
            coarseness=path.coarseness.joined(coarseness(self.system, trial.reached)),
            status=first_failure(faults(self.system, trial)),
        )
        return choose(verdict.status == 0, reached, path._replace(found=found, status=verdict.status))


def _sharpest(leg: Legs) -> Array:
    """The angle by which an arc may turn in a step."""
    return jnp.clip(8 / leg.steps, 0.1, 0.5)


def _search(system: System, legs: Legs, path: Path, limits: Limits, active: Array, lost: Any) -> _Verdict:
    stepper, mesh = _Stepper(system, legs, path), system.mesh
    leg, fresh = stepper.leg, stepper.opening & stepper.first_leg
    unseen = Events(*(jnp.isnan(factor) | fresh for factor in path.events))
    before = stepper.product(path.secant, path.secant)

    def judge(verdict: _Verdict) -> _Verdict:
        share, problem = verdict.share, stepper.problem(verdict.share, verdict.lands)
        assert problem.control is not None
        guess = jnp.where(stepper.arcs & ~verdict.lands, path.secant * path.arc * share / jnp.sqrt(before), 0)
        loaded = (problem.control.weight == 1) & ~stepper.resting
        # A snap is placed closely if it is the first under load; others are only passed.
        descends = ~stepper.arcs & (share <= jnp.where(loaded & unseen.jump, _FINEST, _ROUGH))
        found = newton(problem, guess, limits, active & ~verdict.done, descends)
        unknowns, gained, (slope, reach, negatives, softness) = found.unknowns, found.unknowns[-1], found.last
        factor, step = stepper.factor + gained, unknowns[: len(mesh.free)]

        falls = (slope * problem.control.target * factor < 0) | (gained * stepper.factor < -1e-7 * stepper.factor**2)
        level = reach > _LEVEL * jnp.where(fresh, found.first.reach, path.stiffest)
        peak = (falls | level) & ~loaded & ~stepper.resting & stepper.first_leg & unseen.peak
        travel = jnp.max(jnp.abs(step) * system.arms)
        jump = loaded & (travel > 2 * jnp.abs(gained) * jnp.maximum(found.first.reach, reach) + 1e-9 * system.size)
        unstable = (negatives > 0) & (len(mesh.turning) == 0)
        if lost is not None:
            unstable = lost(attempt(problem, jnp.where(found.converged, unknowns, 0)).reached) & ~stepper.resting
        loose = (softness < _SINGULAR) & (path.step == 1) & (path.left == 1)
        cosine = stepper.product(unknowns, path.secant) / jnp.sqrt(stepper.product(unknowns, unknowns) * before)
        turn = jnp.where(stepper.arcs, jnp.arccos(jnp.clip(cosine, -1, 1)), 0)
        failed = ~found.converged | (turn > 3)

        rest = leg.target - leg.along @ path.configuration.x
        passes = stepper.arcs & jnp.any(leg.along != 0) & ~verdict.lands & ((rest - leg.along @ step) * rest <= 0)
        event = peak | (jump & unseen.jump) | loose | (unstable & unseen.branch & unseen.peak)
        softens = loaded & unseen.jump & (reach > 4 * found.first.reach)  # enough to hide a jump
        least = jnp.select(
            [failed | (unstable & loaded), event, softens | (turn > 2 * _sharpest(leg))], [_FINEST, _CLOSE, _ROUGH], 1
        )
        cuts = (share > least) & ~stepper.resting
        status = first_failure(
            [
                (
                    Status.MECHANISM,
                    (found.converged & loose)
                    | (failed & (path.step <= 1) & (path.left == 1) & (found.first.softness < _SINGULAR)),
                ),
                (Status.NO_EQUILIBRIUM, failed),
                (Status.CRITICAL, unstable & (problem.control.weight == 1)),
            ]
        )
        lands = ~cuts & jnp.where(status == 0, passes, False)
        iterations, done = verdict.iterations + found.iterations, ~cuts & ~lands
        share, lands = jnp.where(cuts, share / 2, share), lands | (verdict.lands & done)
        return _Verdict(share, lands, found, peak, jump, unstable, turn, iterations, status, done)

    no, share = jnp.array(False), jnp.minimum(path.share, path.left)
    first = _Verdict(share, no, path.found, no, no, no, jnp.zeros(()), 0 * path.iterations, path.status, ~active)
    return lax.while_loop(lambda verdict: ~verdict.done, judge, first)
