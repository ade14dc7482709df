"""The folder of a run. It lists the files that it writes, so that the next run removes those and no others."""

import contextlib
import itertools
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from jaxmech.errors import ModelError
from jaxmech.model.document import named_files
from jaxmech.model.files import replacing
from jaxmech.model.model import Model

PAGE, RESULTS = "report.html", "results.json"
_LIST, _HEADER = ".jaxmech-files", "format 1"
_OWN = re.compile(r"report\.html|results\.json|(tables|figures|vtk)/[\w-]+\.(csv|svg|png|vtu)")
_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d")  # not names of files on Windows
_NAME_BYTES = 120


class Folder:
    """Making one removes the files of an earlier run."""

    def __init__(self, path: Path, model: Model) -> None:
        self.path = path
        inputs = named_files([model.source.owner.value, model._written.owner.value], model.folder)
        clear(path, [*inputs, model.folder / Path(model.source.owner.file).name])
        for name in (PAGE, RESULTS):
            if os.path.lexists(path / name):
                raise ModelError(f"{path / name} is not from an earlier run; move it, or choose another folder")
        with _writing(path):
            path.mkdir(parents=True, exist_ok=True)
        with replacing(path / _LIST) as file:
            file.write(f"{_HEADER}\n".encode())

    def add(self, part: str, title: str, ending: str, content: bytes) -> str:
        """Gives the file's path in the folder, which is made from the title and is no other file's."""
        words = re.sub(r"[\W_]+", "-", unicodedata.normalize("NFKC", title).lower())
        stem = words.encode()[:_NAME_BYTES].decode(errors="ignore").strip("-") or part
        stem += "-1" * bool(_DEVICES.fullmatch(stem))
        names = (f"{part}/{stem}{f'-{n}' * (n > 1)}.{ending}" for n in itertools.count(1))
        self.put(name := next(name for name in names if not os.path.lexists(self.path / name)), content)
        return name

    def put(self, name: str, content: bytes) -> None:
        with _writing(self.path / name):
            (self.path / name).parent.mkdir(exist_ok=True)
            with (self.path / _LIST).open("a", encoding="utf-8") as listed:  # first, in case the run is killed
                listed.write(f"{name}\n")
        with replacing(self.path / name) as file:
            file.write(content)


def clear(path: Path, inputs: Iterable[Path]) -> None:
    """Remove the files of an earlier run."""
    with _writing(path):
        if not (path / _LIST).is_file():
            return
        header, *names = (path / _LIST).read_text(encoding="utf-8", errors="replace").splitlines() or [""]
        if header != _HEADER:
            raise ModelError(f"{path} was written by another version of jaxmech; choose another folder")
        files = [path / name for name in reversed(names) if _OWN.fullmatch(name)]
        if needed := {file.resolve() for file in files} & {file.resolve() for file in inputs}:
            raise ModelError(f"{min(needed)} is an input of this model, and would be removed; choose another folder")
        for file in files:
            file.unlink(missing_ok=True)
        (path / _LIST).unlink()
    for part in {file.parent for file in files} - {path}:
        with contextlib.suppress(OSError):  # the user has files there
            part.rmdir()


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ModelError(f"{path}: cannot be written: {error.strerror}") from None
