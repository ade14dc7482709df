import math

import jax
import numpy as np
import pytest
from models import beam, portal, solve
from pytest import approx
from scipy import stats

import jaxmech
from jaxmech.model.entry import Entry
from jaxmech.studies.distributions import RandomParameters
from jaxmech.studies.probe import keywords, read_probe
from jaxmech.studies.sampler import sampler

# A simple span of 10: the moment under the load is P·a·(10 - a)/10, and with a = 5 it sags by P·1000/(48·EI).
SPAN = jaxmech.load(
    beam(
        10,
        loads=[{"member": "AB", "at": "a", "fy": "-0.5*v**2 - P"}],
        section={"EA": 1e6, "EI": "EI"},
        parameters={"P": 8, "v": 0, "a": 5, "EI": 1e3},
    )
)
OUTPUTS = {"moment": "members.AB.M.max", "sag": "-members.AB.deflection@5"}


@pytest.mark.parametrize(
    ("name", "superposes", "keeps_factor"),
    [("P", True, False), ("v", True, False), ("a", False, True), ("EI", False, False)],
)
def test_each_route_gives_the_closed_form(name, superposes, keeps_factor):
    values = np.linspace(1, 5, 9001)
    p, v, a, ei = (values if key == name else value for key, value in SPAN.parameters.items())
    result = jaxmech.batch(SPAN, table={name: values}, outputs=OUTPUTS)
    np.testing.assert_allclose(result["outputs.moment"], (p + v**2 / 2) * a * (10 - a) / 10, rtol=1e-11)
    np.testing.assert_allclose(result["outputs.sag"], (p + v**2 / 2) * a * (300 - 4 * a**2) / (48 * ei), rtol=1e-11)

    one = sampler(read_probe(SPAN, keywords(SPAN), Entry(OUTPUTS).named()), SPAN.variation([name]), SPAN.structure())
    assert (one.units is not None, one.equations is not None) == (superposes, keeps_factor)
    assert "cholesky" not in str(jax.make_jaxpr(one)(np.ones(1))) or name == "EI"


def test_superposed_extremes_and_wildcards_equal_single_solves():
    table = {"q": [12, -3, 0], "H": [5, 40, 0]}
    outputs = {"stress": "members.*.stress.max", "turn": "displacements.C.rz", "ratio": "members.BC.M.end/(1 + q)"}
    result = jaxmech.batch(jaxmech.load(portal()), table=table, outputs=outputs).to_dict()["outputs"]
    for row, (q, h) in enumerate(zip(*table.values(), strict=True)):
        state = solve(portal(), q=q, H=h)
        assert [column[row] for column in result["stress"].values()] == approx(
            state[outputs["stress"]].tolist(), abs=1e-8
        )
        assert [result[name][row] for name in ("turn", "ratio")] == approx(
            [float(state[outputs[name]]) for name in ("turn", "ratio")]
        )


def test_a_failed_row_is_reported_and_spares_the_rest(tmp_path):
    (tmp_path / "rows.csv").write_text("EI; a\n1000; 5\n\n-1; 5\n1000; 12\n2000; 5\n")
    result = jaxmech.batch(SPAN, table=tmp_path / "rows.csv", outputs=OUTPUTS)
    assert result.to_dict()["outputs"]["sag"] == [approx(1 / 6), None, None, approx(1 / 12)]
    assert (result["failed.count"], result["status"].tolist()) == (2, [0, 1, 1, 0])
    assert "row 2: members.AB.section.EI: must be positive, not -1" in result.warnings[0]
    with pytest.raises(jaxmech.AnalysisError, match="2 of 2 rows failed"):
        jaxmech.batch(SPAN, table={"EI": [-1, 0], "a": [5, 5]}, outputs=OUTPUTS)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("P,a\n1,2\n3\n", r"csv:3: the row has 1 values"),
        ("P;a\n1,5;2\n", "csv:2: P is '1,5'"),
        ("p\n1\n", "did you mean 'P'"),
        ("P\n", "one row"),
    ],
)
def test_bad_tables(tmp_path, text, complaint):
    (tmp_path / "rows.csv").write_text(text)
    with pytest.raises(jaxmech.ModelError, match=complaint):
        jaxmech.batch(SPAN, table=tmp_path / "rows.csv", outputs=OUTPUTS)


@pytest.mark.parametrize(
    ("kind", "exact"),
    [
        ("normal", stats.norm(3, 2)),
        ("lognormal", stats.lognorm(0.4, scale=5)),
        ("gumbel", stats.gumbel_r(3, 2)),
        ("weibull", stats.weibull_min(2.5, scale=4)),
        ("gamma", stats.gamma(3, scale=2)),
        ("uniform", stats.uniform(-1, 5)),
    ],
)
def test_distributions_against_scipy(kind, exact):
    def draw(**variable):
        return RandomParameters(SPAN, Entry({"P": variable}), seed=3)(0, 5000)[:, 0]

    normals = draw(distribution="normal", mean=0, std=1)
    assert stats.kstest(normals, "norm").pvalue > 0.01
    found = draw(distribution=kind, mean=exact.mean(), cov=exact.std() / exact.mean())
    np.testing.assert_allclose(found, exact.ppf(stats.norm.cdf(normals)), rtol=1e-8, atol=1e-10)


def test_samples_do_not_depend_on_how_they_are_chunked():
    random = RandomParameters(
        SPAN,
        Entry({"P": {"distribution": "gumbel", "std": 1}, "a": {"distribution": "uniform", "low": 1, "high": 2}}),
        7,
    )
    np.testing.assert_array_equal(np.vstack([random(0, 10), random(10, 1500), random(1500, 3000)]), random(0, 3000))


def study(samples=50_000, seed=0, mean=8.0):
    random = {"P": {"distribution": "normal", "mean": mean, "std": 2}}
    return jaxmech.monte_carlo(
        SPAN, random=random, samples=samples, seed=seed, outputs={"m": "members.AB.M@5"}, failure="m > 30"
    )


def test_statistics_and_failure_against_the_normal_law():
    result = study()
    assert result["outputs.m.mean"] == approx(20, abs=4 * 5 / math.sqrt(50_000))
    assert result["outputs.m.std"] == approx(5, rel=4 / math.sqrt(100_000))
    assert result["failure.beta"] == approx(2, abs=0.05)
    assert result["failure.interval"] == approx(list(stats.binomtest(result["failure.count"], 50_000).proportion_ci()))
    moments = 2.5 * RandomParameters(SPAN, Entry({"P": {"distribution": "normal", "std": 2}}), 0)(0, 50_000)
    assert list(result["outputs.m"].values()) == approx(
        [moments.mean(), moments.std(ddof=1), moments.min(), moments.max()], rel=1e-10
    )
    assert study().to_dict() == result.to_dict() != study(seed=1).to_dict()


def test_no_failure_gives_an_upper_bound():
    failure = study(samples=1000, mean=-9.0).to_dict()["failure"]
    assert (failure["probability"], failure["beta"], failure["interval"]) == (0, None, approx([0, 1 - 0.025**0.001]))


def test_other_numbers_recompile_nothing(caplog):
    study()
    with jax.log_compiles():
        study(samples=77, seed=5, mean=3.0)
    assert "Compiling" not in caplog.text


def test_failed_samples_are_counted_and_kept_out_of_the_statistics():
    random = {"EI": {"distribution": "uniform", "low": -1000, "high": 3000}}
    result = jaxmech.monte_carlo(
        SPAN, random=random, samples=4000, outputs={"EI": "EI", **OUTPUTS}, failure="moment > 21"
    )
    assert result["failed.count"] == approx(1000, abs=4 * math.sqrt(750))
    assert result["outputs.EI.min"] > 0
    assert result["outputs.moment.mean"] == approx(20)
    assert result["failure.interval.1"] > result["failed.count"] / 4000
    assert "must be positive" in result.warnings[0]


@pytest.mark.parametrize(
    ("variable", "settings", "complaint"),
    [
        ({"distribution": "gumble", "std": 1}, {}, "did you mean 'gumbel'"),
        ({"distribution": "normal", "std": -1}, {}, "must not be negative"),
        ({"distribution": "normal", "std": 1, "cov": 1}, {}, "one of std and cov"),
        ({"distribution": "lognormal", "mean": -1, "std": 1}, {}, "positive mean"),
        ({"distribution": "uniform", "low": 2, "high": 1}, {}, "below high"),
        ({"distribution": "normal", "std": 1}, {"samples": 0}, "whole number"),
        ({"distribution": "normal", "std": 1}, {"failure": "moment"}, "comparison"),
        ({"distribution": "normal", "std": 1}, {"analysis": "modes"}, "unknown analysis"),
    ],
)
def test_bad_settings(variable, settings, complaint):
    with pytest.raises(jaxmech.ModelError, match=complaint):
        jaxmech.monte_carlo(SPAN, random={"P": variable}, outputs=OUTPUTS, **settings)
