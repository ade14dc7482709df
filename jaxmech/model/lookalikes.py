"""Keys that mean another quantity in small letters: a radius of gyration, and the acceleration of gravity."""

from collections.abc import Collection

_OTHER_MEANINGS = {
    "i": ("I", "the second moment of area, not a radius of gyration"),
    "iy": ("Iy", "the second moment of area, not a radius of gyration"),
    "iz": ("Iz", "the second moment of area, not a radius of gyration"),
    "g": ("G", "the shear modulus, not gravity or a weight"),
}


def lookalikes(keys: Collection[str]) -> list[str]:
    """What to warn of. Only beside a key with a capital does a small letter seem to be meant."""
    if all(key == key.lower() for key in keys):
        return []
    found = ((key, *_OTHER_MEANINGS[key]) for key in keys if key in _OTHER_MEANINGS)
    return [
        f"`{key}` is read as `{spelt}`, {meaning}; write `{spelt}` if that is meant" for key, spelt, meaning in found
    ]
