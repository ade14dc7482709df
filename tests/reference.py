"""A second, deliberately plain solver for the tests: textbook Timoshenko elements in dense NumPy.

It shares no code and no method with jaxmech. Members are cut at every load and station, joints are twin nodes, and
ties and rigid zones are constraints. A plane model is solved as a space one. It reads numeric models with stiffness
given directly.
"""

import itertools

import numpy as np
from scipy.linalg import block_diag, null_space

FREEDOMS = ["ux", "uy", "uz", "rx", "ry", "rz"]
LOADS = ["fx", "fy", "fz", "mx", "my", "mz"]
FORCES = ["N", "Vy", "Vz", "T", "My", "Mz"]
PLANE = {"V": "Vy", "M": "Mz"}
STATIONS = (0.13, 0.5, 0.81)


def axes_of(along, towards):
    x = np.array(along, float) / np.linalg.norm(along)
    z = np.array(towards, float) - np.dot(towards, x) * x
    z = np.array([1.0, 0, 0]) if np.linalg.norm(z) <= 1e-3 else z / np.linalg.norm(z)
    return np.array([x, np.cross(z, x), z])


def bending(ei, gas, length):
    """The stiffness for (v, slope) at both ends, and the exact deflection shapes."""
    phi, n = 12 * ei / (gas * length**2), length
    rows = [[12, 6 * n, -12, 6 * n], [6 * n, (4 + phi) * n * n, -6 * n, (2 - phi) * n * n]]
    rows += [[-12, -6 * n, 12, -6 * n], [6 * n, (2 - phi) * n * n, -6 * n, (4 + phi) * n * n]]

    def shapes(t):
        sag = phi * (t - t * t) / 2
        rise = 3 * t * t - 2 * t**3 + phi * t
        return np.array([1 + phi - rise, n * (t * (1 - t) ** 2 + sag), rise, n * (t**3 - t * t - sag)]) / (1 + phi)

    return ei / (n**3 * (1 + phi)) * np.array(rows), shapes


def element(section, length, first, last, strain, curvature):
    """Local stiffness and equivalent loads. `curvature` is towards local (y, z)."""
    k, f = np.zeros((12, 12)), np.zeros(12)
    for slot, key in ((0, "EA"), (3, "GJ")):
        k[np.ix_([slot, slot + 6], [slot, slot + 6])] = section[key] / length * np.array([[1, -1], [-1, 1]])
    f[[0, 6]] = length * np.array([2 * first[0] + last[0], first[0] + 2 * last[0]]) / 6
    f[[0, 6]] += section["EA"] * strain * np.array([-1, 1])
    points, weights = np.polynomial.legendre.leggauss(3)
    for axis, turn, sign, ei, gas in ((1, 5, 1, "EIz", "GAsy"), (2, 4, -1, "EIy", "GAsz")):
        slots, signs = [axis, turn, axis + 6, turn + 6], np.array([1, sign, 1, sign])
        stiffness, shapes = bending(section[ei], section.get(gas, np.inf), length)
        k[np.ix_(slots, slots)] = stiffness * np.outer(signs, signs)
        t = (points + 1) / 2
        spread = shapes(t) @ (weights * (first[axis] + (last[axis] - first[axis]) * t)) * length / 2
        f[slots] += signs * (spread + section[ei] * curvature[axis - 1] * np.array([0, -1, 0, 1]))
    return k, f


def vector(entry, keys):
    return np.array([entry.get(key, 0.0) for key in keys], float)


class Reference:
    def __init__(self, model, case):
        self.plane = len(next(iter(model["nodes"].values()))) == 2
        self.points = {name: np.array([*point, 0.0][:3]) for name, point in model["nodes"].items()}
        self.nodes = {name: 6 * n + np.arange(6) for n, name in enumerate(self.points)}
        self.size, self.blocks, self.ties, self.cuts = 6 * len(self.nodes), [], [], {}
        self.loads = model["loads"][case]
        self.forces = [(self.nodes[load["node"]], vector(load, LOADS)) for load in self.loads if "node" in load]
        for name, member in model["members"].items():
            self.add_member(name, member)
        inner = len(self.blocks)
        for name, support in model["supports"].items():
            self.add_support(name, support)
        if self.plane:
            self.ties += [(slots, row, 0) for slots in self.nodes.values() for row in np.eye(6)[2:5]]

        def assembled(blocks):
            k = np.zeros((self.size, self.size))
            for slots, block in blocks:
                k[np.ix_(slots, slots)] += block
            return k

        k, f, c = assembled(self.blocks), np.zeros(self.size), np.zeros((len(self.ties), self.size))
        for slots, force in self.forces:
            f[slots] += force
        for row, (slots, coefficients, _) in zip(c, self.ties, strict=True):
            row[slots] = coefficients
        settled, basis = np.linalg.lstsq(c, [value for *_, value in self.ties])[0], null_space(c)
        self.u = settled + basis @ np.linalg.solve(basis.T @ k @ basis, basis.T @ (f - k @ settled))
        multipliers = np.linalg.lstsq(c.T, k @ self.u - f)[0]
        grounded = np.array([len(slots) == 6 for slots, *_ in self.ties])
        self.reactions = c[grounded].T @ multipliers[grounded] - assembled(self.blocks[inner:]) @ self.u

    def new_node(self):
        self.size += 6
        return np.arange(self.size - 6, self.size)

    def add_support(self, name, support):
        angle = np.radians(support.get("angle", 0))
        axes = axes_of(support.get("x_axis", [np.cos(angle), np.sin(angle), 0]), support.get("z_axis", [0, 0, 1]))
        rows = dict(zip(FREEDOMS, block_diag(axes, axes), strict=True))
        for freedom in support.get("fix", []):
            settlement = sum(load.get(freedom, 0) for load in self.loads if load.get("support") == name)
            self.ties.append((self.nodes[name], rows[freedom], settlement))
        for freedom, spring in support.get("springs", {}).items():
            self.blocks.append((self.nodes[name], spring * np.outer(rows[freedom], rows[freedom])))

    def add_member(self, name, member):
        start, end = member["nodes"]
        length = np.linalg.norm(self.points[end] - self.points[start])
        axes = axes_of(self.points[end] - self.points[start], member.get("z_axis", [0, 0, 1]))
        turn, section = block_diag(axes, axes), dict(member["section"])
        if self.plane:
            section |= {
                "EIz": section["EI"],
                "EIy": section["EI"],
                "GJ": section["EI"],
                "GAsy": section.get("GAs", np.inf),
            }
        loads = [load for load in self.loads if load.get("member") == name]
        zones = member.get("rigid_ends", {})
        faces = zones.get("start", 0.0), length - zones.get("end", 0.0)
        marks = {0.0, length, *faces, *(share * length for share in STATIONS)}
        marks = sorted(marks | {load[key] for load in loads for key in ("at", "from", "to") if key in load})

        heat = [load["temperature"] for load in loads if "temperature" in load]
        strain = (
            sum(section["alpha"] * (t["top"] + t["bottom"]) / 2 for t in heat)
            + sum(x.get("misfit", 0) for x in loads) / length
        )
        curvature = np.eye(2)[0 if self.plane else 1] * sum(
            section["alpha"] * (t["bottom"] - t["top"]) / section["h"] for t in heat
        )

        def intensity(x, middle):
            q = np.zeros(3)
            for load in loads:
                low, high = load.get("from", 0), load.get("to", length)
                if low < middle < high:
                    ends = np.array([np.broadcast_to(load.get(key, 0.0), 2) for key in ("qx", "qy", "qz")])
                    value = ends[:, 0] + (ends[:, 1] - ends[:, 0]) * (x - low) / (high - low)
                    value = value * np.sqrt(1 - axes[0] ** 2) if load.get("axes") == "projected" else value
                    q += value if load.get("axes") == "local" else axes @ value
            return q

        # Inner nodes are in local axes. Those on a zone follow the node rigidly.
        def outer(node, arm):
            slots, lever = self.new_node(), np.eye(6)
            lever[1, 5], lever[2, 4] = arm, -arm
            rows = np.hstack([np.eye(6), -lever @ turn])
            self.ties.extend(
                (np.r_[slots, self.nodes[node]], row, strain * arm * (n == 0)) for n, row in enumerate(rows)
            )
            return slots

        inside = {x: self.new_node() for x in marks if faces[0] <= x <= faces[1]}
        for side, node, face, arm in (("start", start, faces[0], faces[0]), ("end", end, faces[1], faces[1] - length)):
            pair = np.stack([inside[face], outer(node, arm)], axis=1)
            released = {PLANE.get(force, force) for force in member.get("releases", {}).get(side, [])}
            springs = {PLANE.get(force, force): k for force, k in member.get("springs", {}).get(side, {}).items()}
            for force, slots in zip(FORCES, pair, strict=True):
                if force in springs:
                    self.blocks.append((slots, springs[force] * np.array([[1, -1], [-1, 1]])))
                elif force not in released:
                    self.ties.append((slots, [1, -1], 0))

        def node_at(x, elastic=True):
            return (
                inside[x] if elastic and x in inside else outer(start, x) if x <= faces[0] else outer(end, x - length)
            )

        self.cuts[name] = length, axes, []
        for low, high in itertools.pairwise(marks):
            elastic, middle = faces[0] < (low + high) / 2 < faces[1], (low + high) / 2
            slots = np.r_[node_at(low, elastic), node_at(high, elastic)]
            imposed = (strain, curvature) if elastic else (0, (0, 0))
            k, f = element(section, high - low, intensity(low, middle), intensity(high, middle), *imposed)
            self.forces.append((slots, f))
            if elastic:
                self.blocks.append((slots, k))
                self.cuts[name][2].append((low, slots, k, f))
        for load in (load for load in loads if "at" in load):
            force = vector(load, LOADS)
            self.forces.append((node_at(load["at"]), force if load.get("axes") == "local" else turn @ force))

    def quantities(self, model):
        """Displacements, reactions, and forces and deflections just after every cut, by path."""
        kept = [0, 1, 5] if self.plane else range(6)
        found = {f"displacements.{n}.{FREEDOMS[i]}": self.u[slots[i]] for n, slots in self.nodes.items() for i in kept}
        found |= {
            f"reactions.{n}.{LOADS[i]}": self.reactions[self.nodes[n][i]] for n in model["supports"] for i in kept
        }
        names = {value: key for key, value in PLANE.items()} if self.plane else {}
        for name, (_, _, cuts) in self.cuts.items():
            for x, slots, k, f in cuts:
                forces = (k @ self.u[slots] - f)[:6] * [-1, 1, 1, -1, 1, -1]
                values = {names.get(FORCES[i], FORCES[i]): forces[i] for i in kept}
                values["deflection"] = self.u[slots[1 if self.plane else 2]]
                found |= {f"members.{name}.{key}@{float(x)!r}": value for key, value in values.items()}
        return found
