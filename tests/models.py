"""Models and comparisons that several test files use."""

import re

import numpy as np
from reference import FREEDOMS, LOADS, Reference

import jaxmech

STEEL = {"EA": 2e6, "EI": 4e4}
SPACE = {"EA": 2e6, "EIy": 4e4, "EIz": 1.5e4, "GJ": 8e3}


def beam(length=10.0, supports=("pinned", "roller"), loads=(), section=STEEL, parameters=None, **member):
    """One member AB along x, with the load case `load`."""
    across = [0] * (2 if "EIy" in section or "Iy" in section else 1)
    return {
        "parameters": parameters,
        "nodes": {"A": [0, *across], "B": [length, *across]},
        "members": {"AB": {"nodes": ["A", "B"], "section": section, **member}},
        "supports": {node: support for node, support in zip("AB", supports, strict=True) if support},
        "loads": {"load": list(loads)},
    }


def portal():
    return {
        "parameters": {"q": 12.0, "H": 20.0, "h": 0.4, "span": 6.0, "E": 3e7},
        "materials": {"concrete": {"E": "E", "nu": 0.2, "density": 2.5}},
        "sections": {
            "column": {"shape": "rectangle", "b": 0.3, "h": 0.3},
            "girder": {"shape": "rectangle", "b": 0.25, "h": "h"},
        },
        "nodes": {"A": [0, 0], "B": [0, 4], "C": ["span", 4.5], "D": ["span", 0]},
        "members": {
            "AB": {"nodes": ["A", "B"], "section": "column", "material": "concrete"},
            "BC": {"nodes": ["B", "C"], "section": "girder", "material": "concrete"},
            "CD": {"nodes": ["C", "D"], "section": "column", "material": "concrete"},
        },
        "supports": {"A": "fixed", "D": "pinned"},
        "loads": {"dead": [{"member": "BC", "qy": "-q"}, {"node": "B", "fx": "H"}]},
    }


def solve(model, case=None, **parameters):
    return jaxmech.static(jaxmech.load(model).structure(**parameters), case)


def random_section(random, dimensions, sheared=True):
    base = STEEL | {"GAs": 1e5} if dimensions == 2 else SPACE | {"GAsy": 9e4, "GAsz": 1.2e5}
    section = {key: value * random.uniform(0.5, 2) for key, value in base.items() if sheared or "GA" not in key}
    return section | {"alpha": 1.2e-5, "h": random.uniform(0.2, 0.5)}


def components(random, keys, dimensions, size):
    return {key: size * random.normal() for n, key in enumerate(keys) if dimensions == 3 or n in (0, 1, 5)}


def every_member_load(random, name, length, dimensions, first=0):
    """Off-centre, with the three kinds of axes in turn."""
    axes = np.roll(["global", "local", "projected"], first).tolist()
    keys = ("qx", "qy", "qz")[:dimensions]
    # Clear of each other and of the reference's stations: very short elements would spoil the reference.
    shares = [(0.04, 0.96, 0.66), (0.25, 0.4, 0.7), (0.3, 0.06, 0.95)][first % 3]
    begin, at, stop = length * (shares + random.uniform(-0.01, 0.01, 3))
    return [
        {"member": name, "axes": axes[0], **{key: 8 * random.normal() for key in keys}},
        {"member": name, "axes": axes[1], "from": begin, "to": stop}
        | {key: (8 * random.normal(size=2)).tolist() for key in keys},
        {"member": name, "axes": axes[2], "at": at, **components(random, LOADS, dimensions, 20)},
        {"member": name, "temperature": {"top": 20 * random.normal(), "bottom": 20 * random.normal()}},
        {"member": name, "misfit": 1e-3 * random.normal()},
    ]


def random_frame(dimensions, seed, zones=True):
    """An irregular frame with every feature of a plain member. The seed changes its numbers, not its topology."""
    random = np.random.default_rng(seed)
    plan = {
        "A": [0, 0, 0],
        "B": [6, 0, 1],
        "C": [11, 0, 5],
        "D": [0, 4, 0],
        "E": [6, 5, 2],
        "F": [11, 4, 4],
        "G": [3, 8, 3],
    }
    nodes = {
        name: (np.array(point) + random.uniform(-0.7, 0.7, 3))[:dimensions].tolist() for name, point in plan.items()
    }
    moment, shear = ("M", "V") if dimensions == 2 else ("My", "Vy")
    features = {
        "AD": {},
        "EB": {"releases": {"start": [moment]}},
        "CF": {"springs": {"end": {moment: 2e4 * random.uniform(0.5, 2), "N": 1e5}}},
        "DE": {"rigid_ends": {"start": 0.7, "end": 0.5}, "releases": {"end": [moment]}} if zones else {},
        "EF": {"releases": {"start": [shear]}},
        "DG": {"rigid_ends": {"end": 0.6}, "springs": {"start": {shear: 3e4}}} if zones else {},
        "GE": {"divisions": 3},
    }
    members, loads = {}, [{"node": node, **components(random, LOADS, dimensions, 15)} for node in "BDG"]
    for n, (name, feature) in enumerate(features.items()):
        members[name] = {"nodes": list(name), "section": random_section(random, dimensions, n % 3 > 0), **feature}
        if dimensions == 3:
            members[name]["z_axis"] = random.normal(size=3).tolist()
        length = float(np.linalg.norm(np.subtract(nodes[name[1]], nodes[name[0]])))
        loads += every_member_load(random, name, length, dimensions, n)
    everything = list(components(random, FREEDOMS, dimensions, 1))
    incline = {"angle": random.uniform(10, 50)}
    if dimensions == 3:
        incline = {"x_axis": random.normal(size=3).tolist(), "z_axis": random.normal(size=3).tolist()}
    supports = {
        "A": {"fix": everything},
        "B": {
            "fix": ["uy"],
            "springs": {key: 3e4 * random.uniform(0.5, 2) for key in everything if key != "uy"},
            **incline,
        },
        "C": {"fix": everything[:dimensions]},
    }
    loads += [{"support": "A", **components(random, FREEDOMS, dimensions, 1e-3)}, {"support": "B", "uy": -0.004}]
    return {"nodes": nodes, "members": members, "supports": supports, "loads": {"load": loads}}


def values_of(structure, paths, case=None):
    """Many quantities from one compiled program."""
    outputs = {f"v{n}": path for n, path in enumerate(paths)}
    return dict(zip(paths, jaxmech.static(structure, case, outputs=outputs).to_dict()["outputs"].values(), strict=True))


def assert_agree(found, expected, tolerance=1e-8):
    """Each quantity to a share of the largest of its kind."""
    assert expected

    def kind(path):
        name = re.split(r"[.@]", path)[2]
        return {"u": "d", "N": "f", "V": "f", "T": "m", "M": "m"}.get(name[0], name[0])

    largest = {}
    for path, value in expected.items():
        largest[kind(path)] = max(largest.get(kind(path), 0), abs(value))
    wrong = {p: (found[p], v) for p, v in expected.items() if not abs(found[p] - v) <= tolerance * largest[kind(p)]}
    assert not wrong


def assert_matches_reference(model):
    expected = Reference(model, "load").quantities(model)
    assert_agree(values_of(jaxmech.load(model).structure(), list(expected)), expected)


def side_by_side(**models):
    """Unconnected models as one, which compiles once. Nodes, members and links get their model's name and a _."""
    whole = {}
    for prefix, model in models.items():

        def renamed(item, prefix=prefix):
            if not isinstance(item, dict):
                return item
            named = {key: f"{prefix}_{item[key]}" for key in ("node", "member", "support") if key in item}
            return item | named | ({"nodes": [f"{prefix}_{node}" for node in item["nodes"]]} if "nodes" in item else {})

        for part, entries in model.items():
            for name, item in (entries or {}).items():
                if part == "loads":
                    whole.setdefault(part, {}).setdefault(name, []).extend(map(renamed, item))
                else:
                    shared = part in ("parameters", "materials", "sections")
                    whole.setdefault(part, {})[name if shared else f"{prefix}_{name}"] = renamed(item)
    return whole


def cracking_beam(cracking=0.0, axis="free", layers=100, **member):
    """The beam of Shein and Zemtsova (2014), in kN, cm and s."""
    concrete, section = f"concrete {cracking}", f"beam {axis}"
    bars = [{"material": "steel", "A": 0.8, "count": 2, "at": height} for height in (5, -5)]
    return {
        "parameters": {"q": 0.005, "P": 0.1},
        "materials": {
            concrete: {"law": "cubic", "E": 2600, "R": 3.4, "cracking": cracking, "density": 2400e-11},
            "steel": {"law": "cubic", "E": 20000, "R": 21, "density": 7800e-11},
        },
        "sections": {
            section: {"shape": "rectangle", "b": 15, "h": 20, "layers": layers, "neutral_axis": axis, "bars": bars}
        },
        "nodes": {"A": [0, 0], "M": [300, 0], "B": [600, 0]},
        "members": {
            name: {"nodes": list(name), "section": section, "material": concrete, **member} for name in ("AM", "MB")
        },
        "supports": {"A": "pinned", "B": "roller"},
        "loads": {
            "dead": [{"member": name, "qy": "-q"} for name in ("AM", "MB")],
            "force": [{"node": "M", "fy": "-P"}],
        },
    }


def oscillator(mass=1.0, **link):
    """A mass A on a link L to the ground, with a unit force as the case `push`."""
    return {
        "nodes": {"A": [0, 0]},
        "masses": {"A": mass},
        "links": {"L": {"nodes": ["A"], "direction": "ux", **link}},
        "loads": {"push": [{"node": "A", "fx": 1}]},
    }


def differences(function, x, step=1e-5):
    """Central, by each entry of x in turn, in steps relative to it."""
    x = np.asarray(x, float)
    return np.array([(function(x + dx) - function(x - dx)) / (2 * dx.sum()) for dx in step * np.diag(x)]).T
