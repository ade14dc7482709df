"""The state of a long study in a file, from which it goes on after an interruption."""

import contextlib
import hashlib
import numbers
import signal
import threading
import time
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxmech.errors import ModelError
from jaxmech.model.document import named_files
from jaxmech.model.entry import Fields
from jaxmech.model.files import replacing
from jaxmech.model.model import Model
from jaxmech.studies.files import read_destination
from jaxmech.studies.processes import Arrays, exchanged, is_first

FORMAT = 1
_SECONDS = 20.0
_FREE = ("checkpoint", "chunk", "type")  # settings that may change between runs


class Checkpoint:
    """Without the setting it does nothing. `others` are settings elsewhere that the result depends on."""

    def __init__(self, model: Model, fields: Fields, study: str, *others: Any) -> None:
        self.path, self.stopping, self.saved = None, False, time.monotonic()
        if "checkpoint" not in fields:
            return
        given = fields["checkpoint"]
        own = given.fields(("path", "every"), ("path",)) if given.is_mapping else {"path": given}
        self.path = read_destination(model, own["path"], ".npz")
        self.every = model.scope.constant(own["every"]) if "every" in own else _SECONDS
        parts = {key: entry.value for key, entry in model.source.items() if key not in ("title", "analyses")}
        settings = {key: entry.value for key, entry in fields.items() if key not in _FREE}
        described = [study, parts, model.parameters, settings, others]
        self.identity = np.array(
            _digest([described, [file.read_bytes() for file in named_files(described, model.folder)]])
        )
        self._stored = self._read() if is_first() else {}

    def restore(self) -> Arrays:
        """Empty if there is nothing to go on from."""
        return exchanged([self._stored])[0][0] if self.path else {}

    def offer(self, state: Arrays, last: bool = False) -> None:
        """Call it where the state is whole. It is saved if that is due, and an interruption is then let through."""
        if self.path and is_first() and (last or self.stopping or time.monotonic() - self.saved >= self.every):
            with replacing(self.path) as file:
                np.savez(file, allow_pickle=False, format=np.array(FORMAT), identity=self.identity, **state)
            self.saved = time.monotonic()
        if self.stopping:
            raise KeyboardInterrupt

    @contextlib.contextmanager
    def guard(self) -> Iterator[None]:
        """Holds back a first Ctrl-C or SIGTERM until the next `offer`."""

        def hold(*_: Any) -> None:
            if self.stopping:
                raise KeyboardInterrupt
            self.stopping = True

        kinds = (signal.SIGINT, signal.SIGTERM) * bool(
            self.path and threading.current_thread() is threading.main_thread()
        )
        before = {kind: signal.signal(kind, hold) for kind in kinds if signal.getsignal(kind) is not None}
        try:
            yield
        finally:
            for kind, handler in before.items():
                signal.signal(kind, handler)

    def _read(self) -> Arrays:
        assert self.path
        if not self.path.exists():
            return {}
        advice = "delete it, or name another checkpoint"
        try:
            with self.path.open("rb") as file:
                state = dict(np.load(file, allow_pickle=False))
            version, identity = int(state.pop("format")), state.pop("identity")
        except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile):
            raise ModelError(f"{self.path} is not a checkpoint of jaxmech, or is damaged; {advice}") from None
        if version > FORMAT:
            raise ModelError(f"{self.path}: this version of jaxmech reads checkpoints of format {FORMAT}; upgrade it")
        if identity != self.identity:
            raise ModelError(f"{self.path} is the checkpoint of another model, or of other settings; {advice}")
        return state


def _digest(value: Any) -> str:
    """It is part of the format: a change would disown the checkpoints that exist."""
    if isinstance(value, Mapping):
        content = ("{" + "".join(_digest(str(key)) + _digest(item) for key, item in value.items())).encode()
    elif isinstance(value, list | tuple):
        content = ("[" + "".join(map(_digest, value))).encode()
    elif isinstance(value, bytes):
        content = value
    elif isinstance(value, type):
        content = value.__qualname__.encode()
    elif getattr(value, "ndim", 0):
        content = np.ascontiguousarray(value, "<f8").tobytes()
    else:
        content = str(float(value) if isinstance(value, numbers.Real) and abs(value) < 2**53 else value).encode()  # type: ignore[operator]
    return hashlib.sha256(content).hexdigest()
