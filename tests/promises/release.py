"""What a release promises. `python tests/promises/release.py` stores it, in the folder named after the version.

Run it once, on the released commit, after putting a `source.yaml` in that folder. A stored release is never rewritten.
"""

import csv
import inspect
import json
import shutil
import signal
import tempfile
from pathlib import Path
from unittest import mock

import click
import yaml

import jaxmech

STUDIES = ("batch", "monte_carlo", "sobol", "reliability", "optimize")
PUBLIC_METHODS = {"Model": ("parameters", "structure", "vary", "save"), "Structure": ("cases", "mass")}
RANDOM = {
    "H": {"distribution": "gumbel", "cov": 0.3},
    "q": {"distribution": "normal", "cov": 0.2, "low": 9},
    "E": {"distribution": "lognormal", "cov": 0.1, "each": True, "correlation": 0.4},
    "k": {"distribution": "weibull", "cov": 0.15},
    "m": {"distribution": "gamma", "cov": 0.25},
    "h": {"distribution": "uniform", "low": 0.4, "high": 0.6},
}
ROWS = (0, 1, 2, 1023, 1024, 4095, 4096, 8999)  # on both sides of the likely ends of a page of random numbers


def signature(function):
    if not callable(function):
        return None
    return [
        {"name": own.name, "kind": own.kind.name} | ({} if own.default is own.empty else {"default": repr(own.default)})
        for own in inspect.signature(function).parameters.values()
    ]


def interface():
    """Every public function and method with its arguments, and every command with its flags."""
    from jaxmech.cli import main

    calls = {}
    for name in jaxmech.__all__:
        public = getattr(jaxmech, name)
        if not isinstance(public, type):
            calls[name] = signature(public)
            continue
        calls[name] = signature(public) if name == "Builder" else None
        for method in PUBLIC_METHODS.get(name, [own for own in vars(public) if not own.startswith("_")]):
            calls[f"{name}.{method}"] = signature(getattr(public, method))
    commands = {
        name: {
            spelling: {
                "required": own.required,
                "values": 0 if getattr(own, "is_flag", False) else own.nargs,
                "repeats": own.multiple,
            }
            for own in command.params
            for spelling in (own.opts if isinstance(own, click.Option) else [own.name])
        }
        for name, command in {"": main, **main.commands}.items()
    }
    return {"calls": calls, "commands": commands, "keys": file_keys()}


def file_keys():
    """Each key and keyword of the model file, with the keys and the `type` that lead to it."""
    from jaxmech.schema import model_schema

    def walk(schema, path):
        if isinstance(schema, list):
            for part in schema:
                yield from walk(part, path)
        elif isinstance(schema, dict):
            if kind := schema.get("if", {}).get("properties", {}).get("type", {}).get("const"):
                path = (*path, kind)
            yield from (".".join((*path, str(word))) for word in schema.get("enum", ()))
            for key, part in (schema.get("properties", {}) | schema.get("definitions", {})).items():
                yield ".".join((*path, key))
                yield from walk(part, (*path, key))
            for key in ("additionalProperties", "items", "then", "else", "allOf"):
                yield from walk(schema.get(key), path)

    grouped = {}
    for key in sorted(set(walk(model_schema(), ()))):
        owner, _, last = key.rpartition(".")
        grouped[owner] = f"{grouped.get(owner, '')} {last}".strip()
    return grouped


def samples(model, sampling):
    """Some rows of the inputs that seed 7 draws."""
    with tempfile.TemporaryDirectory() as folder:
        jaxmech.monte_carlo(
            model,
            "ultimate",
            random=RANDOM,
            correlation=[["H", "q", 0.3]],
            samples=9000,
            seed=7,
            sampling=sampling,
            outputs={"sway": "displacements.B.ux"},
            save=(file := Path(folder, "samples.csv")),
        )
        rows = list(csv.DictReader(file.read_text(encoding="utf-8-sig").splitlines()))
    return {name: [float(rows[row][name]) for row in ROWS] for name in rows[0]}


def rare_event(model):
    """Subset simulation draws its own numbers."""
    random = {name: RANDOM[name] for name in ("H", "q")}
    settings = {"random": random, "failure": "displacements.B.ux > 0.025", "samples": 1000, "seed": 3}
    return float(jaxmech.reliability(model, "ultimate", method="subset", **settings)["failure.probability"])


def with_checkpoint(file, study, checkpoint):
    model = yaml.safe_load(file.read_text(encoding="utf-8"))
    model["analyses"][study]["checkpoint"] = str(checkpoint)
    return jaxmech.run(model, analyses=[study]).to_dict()[study]


def store(folder):
    from jaxmech.studies.checkpoint import Checkpoint

    def dump(name, value):
        (folder / name).write_text(json.dumps(value, indent=1) + "\n", encoding="utf-8")

    model = jaxmech.load(folder / "source.yaml")
    model.save(folder / "model.yaml")
    model.save(folder / "model.json")
    dump("interface.json", interface())
    drawn = {sampling: samples(model, sampling) for sampling in ("random", "latin_hypercube", "sobol")}
    dump("samples.json", drawn | {"subset": rare_event(model)})
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copy(jaxmech.run(folder / "model.yaml").write(scratch).with_name("results.json"), folder)
    offer = Checkpoint.offer
    for study in STUDIES:
        offers = []

        def stop_early(self, state, last=False, offers=offers):
            offers.append(state)
            if len(offers) == 2:
                signal.raise_signal(signal.SIGINT)
            offer(self, state, last)

        with mock.patch.object(Checkpoint, "offer", stop_early):
            try:
                with_checkpoint(folder / "model.yaml", study, folder / f"{study}.npz")
            except KeyboardInterrupt:
                print(f"{study}: stopped part way")


if __name__ == "__main__":
    store(Path(__file__).with_name(jaxmech.__version__))
