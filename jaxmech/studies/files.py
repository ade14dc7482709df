"""Files that a study writes."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxmech.errors import ModelError
from jaxmech.model.document import named_files
from jaxmech.model.entry import Entry
from jaxmech.model.model import Model


def read_destination(model: Model, entry: Entry, *endings: str) -> Path:
    """Beside the model. The ending keeps a model file from writing over files of other kinds."""
    path = model.folder / (entry.value if isinstance(entry.value, os.PathLike) else entry.name())
    if path.suffix.lower() not in endings:
        raise entry.expected(f"a file name that ends in {' or '.join(endings)}")
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)) or path.is_dir():
        raise entry.error(f"{path} cannot be written")
    inputs = named_files([model.source.owner.value, entry.parent and entry.parent.value], model.folder)
    if path.resolve() in [file.resolve() for file in (*inputs, model.folder / Path(model.source.owner.file).name)]:
        raise entry.error(f"{path} is an input of this model, and would be written over")
    return path


def append_rows(path: Path, size: int, header: Sequence[str], rows: np.ndarray) -> int:
    """To a CSV file that had this `size` after the rows before; what came later is dropped. Gives the new size."""
    if size and not (path.is_file() and path.stat().st_size >= size):
        raise ModelError(f"{path} has lost rows since the checkpoint; delete the checkpoint to start again")
    names = ('"' + name.replace('"', '""') + '"' if set(name) & set(',;"\n') else name for name in header)
    try:
        with path.open("r+b" if size else "wb") as file:
            file.truncate(file.seek(size))
            lines = [",".join(names)] * (not size) + [",".join(map(repr, row)) for row in rows.tolist()]
            file.write("\n".join([*lines, ""]).encode())
            return file.tell()
    except OSError as error:
        raise ModelError(f"{path}: cannot be written: {error.strerror}") from None
