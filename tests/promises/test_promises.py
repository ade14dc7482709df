"""Programs written against a release keep working, and what it stored still opens. Each release has a folder here."""

import json
import shutil
from pathlib import Path

import pytest
from promises import release

import jaxmech

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# How a search or an adaptive sampler gets to its answer may improve.
ROUTE = {"optimize": ("history", "iterations", "starts"), "reliability": ("solves", "failure")}

pytestmark = pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)


def stored(folder, name):
    return json.loads((folder / name).read_text(encoding="utf-8"))


def assert_holds(now, then, where=""):
    """`now` may have more keys."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where}.{key} is gone"
            assert_holds(now[key], value, f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for place, value in enumerate(then):
            assert_holds(now[place], value, f"{where}.{place}")
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-5, abs=1e-9), where
    else:
        assert now == then, where


def assert_same_answer(name, now, then):
    assert set(then) <= set(now)
    assert_holds(now, {key: value for key, value in then.items() if key not in ROUTE.get(name, ())}, name)
    if name == "reliability":
        low, high = then["failure"]["interval"]
        assert set(then["failure"]) <= set(now["failure"]) and low < now["failure"]["probability"] < high


def test_every_call_still_binds(folder):
    calls = release.interface()["calls"]
    for name, then in stored(folder, "interface.json")["calls"].items():
        assert name in calls
        now = {own["name"]: own for own in calls[name] or ()}
        for place, argument in enumerate(then or ()):
            if argument["kind"] in POSITIONAL:
                assert calls[name][place] == argument, name
            elif argument["kind"] == "KEYWORD_ONLY":
                assert now[argument["name"]].get("default") == argument.get("default"), name
            else:
                assert argument["kind"] in [own["kind"] for own in now.values()], name
        added = [own for own in now.values() if then and own["name"] not in [old["name"] for old in then]]
        assert all("default" in own or own["kind"].startswith("VAR") for own in added), name


def test_every_flag_and_file_key_is_still_taken(folder):
    now, then = release.interface(), stored(folder, "interface.json")
    assert_holds(now["commands"], then["commands"])
    for name, flags in then["commands"].items():
        assert not any(own["required"] for flag, own in now["commands"][name].items() if flag not in flags)
    for owner, keys in then["keys"].items():
        assert set(keys.split()) <= set(now["keys"][owner].split()), owner


def test_results_keep_their_methods(folder):
    model = jaxmech.load(folder / "model.yaml")
    assert model.title == "A braced portal" and model.units["force"] == "kN" and model.parameters["span"] == 7
    state = jaxmech.static(model.structure(), "ultimate")
    then = stored(folder, "results.json")["results"]["static"]["cases"]["ultimate"]
    assert state.status == 0 and not state.warnings
    assert state["members.BC.M.max"] == pytest.approx(then["members"]["BC"]["M"]["max"], rel=1e-9)
    assert state.diagram("BC", points=3)["M"][0] == pytest.approx(then["members"]["BC"]["M"]["start"], rel=1e-9)
    assert issubclass(jaxmech.ModelError, ValueError) and issubclass(jaxmech.AnalysisError, RuntimeError)


def test_a_seed_keeps_its_samples(folder):
    model, then = jaxmech.load(folder / "model.yaml"), stored(folder, "samples.json")
    assert release.rare_event(model) == pytest.approx(then.pop("subset"), rel=1e-9)
    for sampling, columns in then.items():
        now = release.samples(model, sampling)
        for name, values in columns.items():
            assert now[name] == pytest.approx(values, rel=1e-9), (sampling, name)


@pytest.mark.parametrize("name", ["source.yaml", "model.yaml", "model.json"])
def test_a_stored_model_opens_whole(folder, name, tmp_path):
    jaxmech.load(folder / name).save(tmp_path / "again.json")
    assert stored(tmp_path, "again.json") == stored(folder, "model.json")


def test_results_json_keeps_its_keys_and_numbers(folder, tmp_path):
    jaxmech.run(folder / "model.yaml").write(tmp_path)
    now, then = stored(tmp_path, "results.json"), stored(folder, "results.json")
    assert set(then) <= set(now)
    assert_holds(now, {key: value for key, value in then.items() if key not in ("jaxmech", "created", "results")})
    for name, result in then["results"].items():
        assert_same_answer(name, now["results"][name], result)


@pytest.mark.parametrize("study", release.STUDIES)
def test_a_stored_checkpoint_resumes(folder, study, tmp_path):
    checkpoint = shutil.copy(folder / f"{study}.npz", tmp_path)
    now = release.with_checkpoint(folder / "model.yaml", study, checkpoint)
    assert_same_answer(study, now, stored(folder, "results.json")["results"][study])
