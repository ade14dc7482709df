"""Corrections to structuralcodes' universal beams and columns, whose sizes there miss their masses by up to 2.5 %."""

# In mm, by serial size. Those that BS 4-1 lacks are W shapes, with the radius that gives the mass in their names.
_ROOT_RADII = {
    7.6: "UC152x152 UB305x102 UB254x146 UB254x102 UB203x133 UB203x102 UB178x102 UB152x89 UB127x76",
    8.9: "UB305x165 UB305x127",
    10.2: "UC203x203 UB457x191 UB457x152 UB406x178 UB406x140 UB356x171 UB356x127",
    12.7: "UC254x254 UB610x325 UB610x229 UB610x178 UB533x210 UB533x165",
    15.2: "UC305x305 UB690x360 UB686x254",
    16.5: "UB762x267 UB760x380 UB610x305",
    17.8: "UB840x400 UB838x292",
    19.1: "UB914x305",
    20.0: "UB1100x400",
}
_RADIUS = {serial: radius for radius, serials in _ROOT_RADII.items() for serial in serials.split()}
# The package rounds the columns' depths and widths to whole millimetres.
_DEPTH_AND_WIDTH = {
    "UC152x152x23": (152.4, 152.2),
    "UC152x152x30": (157.6, 152.9),
    "UC152x152x37": (161.8, 154.4),
    "UC152x152x44": (166.0, 155.9),
    "UC152x152x51": (170.2, 157.4),
    "UC203x203x46": (203.2, 203.6),
    "UC203x203x52": (206.2, 204.3),
    "UC203x203x60": (209.6, 205.8),
    "UC203x203x71": (215.8, 206.4),
    "UC203x203x86": (222.2, 209.1),
    "UC203x203x100": (228.6, 210.3),
    "UC203x203x113": (235.0, 212.1),
    "UC203x203x127": (241.4, 213.9),
    "UC254x254x73": (254.1, 254.6),
    "UC254x254x89": (260.3, 256.3),
    "UC254x254x107": (266.7, 258.8),
    "UC254x254x132": (276.3, 261.3),
    "UC254x254x167": (289.1, 265.2),
    "UC305x305x97": (307.9, 305.3),
}


def corrected(name: str, sizes: dict[str, float]) -> dict[str, float]:
    """`sizes` are the package's h, b, tf, tw and r."""
    h, b = _DEPTH_AND_WIDTH.get(name, (sizes["h"], sizes["b"]))
    return sizes | {"h": h, "b": b, "r": _RADIUS.get(name.rpartition("x")[0], sizes["r"])}
