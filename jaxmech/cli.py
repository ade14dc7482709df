"""The command. JAX is imported only once there is something to solve."""

import contextlib
import gc
import importlib
import json
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import click

import jaxmech
from jaxmech.errors import AnalysisError, ModelError

_CACHE_BYTES = 2**30


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(jaxmech.__version__, prog_name="jaxmech")
def main() -> None:
    """Compiled, batched and differentiable analysis of structures."""


@main.command()
@click.argument("model", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the results as JSON, and nothing else.")
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Write a report, tables and figures there.")
@click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="Replace a parameter's value. Repeatable.")
@click.option("-a", "--analysis", "analyses", multiple=True, metavar="NAME", help="Run only this analysis. Repeatable.")
@click.option("--device", type=click.Choice(["cpu", "gpu"]), help="Where to compute. Default: a GPU if JAX finds one.")
@click.option(
    "--cache-dir",
    type=click.Path(path_type=Path),
    envvar="JAXMECH_CACHE_DIR",
    show_envvar=True,
    help="Where compiled programs are kept. Default: jaxmech in the user's cache folder.",
)
@click.option("--no-cache", is_flag=True, help="Neither read nor keep compiled programs.")
@click.option("--distributed", is_flag=True, help="Share studies among the processes of a SLURM or MPI job.")
@click.option("--coordinator", metavar="HOST:PORT", help="Or among processes started by hand: where the first listens.")
@click.option("--processes", type=click.IntRange(1), help="How many processes there are.")
@click.option("--process", type=click.IntRange(0), help="Which one this is, from 0.")
def run(
    model: Path,
    as_json: bool,
    out: Path | None,
    settings: tuple[str, ...],
    analyses: tuple[str, ...],
    device: str | None,
    cache_dir: Path | None,
    no_cache: bool,
    distributed: bool,
    coordinator: str | None,
    processes: int | None,
    process: int | None,
) -> None:
    """Run the analyses of MODEL, a YAML or JSON file, and print a report.

    Exit status: 0 done; 2 the input is wrong; 3 it is well formed but has no answer.
    """
    with _exit_status():
        parameters = _parameters(settings)
        first = _start(device, distributed, coordinator, processes, process)
        _keep_compilations(None if no_cache else cache_dir or _default_cache())
        with _chatter_to_stderr() if distributed or coordinator else contextlib.nullcontext():
            failures: list[BaseException] = []
            if out is None:
                results = jaxmech.run(model, parameters=parameters, analyses=analyses or None)
            else:
                from jaxmech.reporting import run_into

                results, failures, gaps = run_into(out if first else None, model, parameters, analyses or None)
                for gap in gaps:
                    click.echo(f"warning: {gap}", err=True)
        if first and as_json and not failures:
            _show(json.dumps(results.to_dict(), indent=2, allow_nan=False))
        elif first and not as_json:
            _show(str(results if out is None else out / "report.html"))
        if first and (as_json or out or not sys.stdout.isatty()):  # on a terminal the tables have just shown them
            for warning in results.warnings:
                click.echo(f"warning: {warning}", err=True)
        for failure in failures[:-1]:
            click.echo(f"error: {failure}", err=True)
        if failures:
            raise failures[-1]


@main.command()
@click.argument("model", type=click.Path(path_type=Path))
@click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="Replace a parameter's value. Repeatable.")
def validate(model: Path, settings: tuple[str, ...]) -> None:
    """Check MODEL and the settings of its analyses, without solving it.

    Exit status: 0 the input is well formed; 2 it is wrong. Only solving finds a mechanism.
    """
    from jaxmech.runner import jobs

    with _exit_status():
        loaded = jaxmech.load(model, _parameters(settings))
        loaded.structure()
        _show(f"{model}: the input is well formed. Not solved: {', '.join(jobs(loaded))}")


@main.command()
@click.argument("name", required=False)
@click.option("--to", "folder", type=click.Path(path_type=Path), default=".", help="Where to copy it. Default: here.")
def examples(name: str | None, folder: Path) -> None:
    """List the example models, or copy the one called NAME with the files that it reads."""
    from jaxmech.examples import copy, titles

    with _exit_status():
        if name is None:
            _show("\n".join(f"{own:<18} {title}" for own, title in titles().items()))
        else:
            _show("\n".join(map(str, copy(name, folder))))


@main.command()
def schema() -> None:
    """Print the JSON Schema of a model file, for editors."""
    from jaxmech.schema import model_schema

    click.echo(json.dumps(model_schema(), indent=2))


@contextlib.contextmanager
def _exit_status() -> Iterator[None]:
    try:
        yield
    except (ModelError, AnalysisError) as error:
        if (partial := getattr(error, "partial", None)) is not None:
            from jaxmech.tables import text

            _show(f"Up to the failure:\n\n{text.render(partial.blocks(), {})}\n", err=True)
        click.echo(f"error: {error}", err=True)
        sys.exit(2 if isinstance(error, ModelError) else 3)
    except KeyboardInterrupt:
        click.echo("interrupted", err=True)
        sys.exit(130)


@contextlib.contextmanager
def _chatter_to_stderr() -> Iterator[None]:
    """The library that connects processes greets on standard output, where it would spoil the JSON."""
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _show(output: str, err: bool = False) -> None:
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    click.echo(output.encode(encoding, "backslashreplace").decode(encoding), err=err)


def _parameters(settings: tuple[str, ...]) -> dict[str, str]:
    parameters = {}
    for setting in settings:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not (name and value):
            raise ModelError(f"--set takes NAME=VALUE, not {setting!r}")
        if name in parameters:
            raise ModelError(f"--set gives {name} twice")
        parameters[name] = value
    return parameters


def _start(device: str | None, distributed: bool, coordinator: str | None, count: int | None, own: int | None) -> bool:
    """Whether this is the first process, which prints."""
    if "jax" not in sys.modules:
        # What importing makes stays to the end, so the collector need never look at it.
        gc.disable()
        importlib.import_module("jaxmech.runner")
        gc.freeze()
        gc.enable()
    import jax

    if device == "cpu":
        jax.config.update("jax_platforms", "cpu")
    if (coordinator, count, own) != (None, None, None):
        if coordinator is None or count is None or own is None or own >= count or distributed:
            raise ModelError(
                "give --coordinator, --processes and a --process below that together, or --distributed alone"
            )
        if not re.fullmatch(r".+:\d{1,5}", coordinator):
            raise ModelError(f"--coordinator takes HOST:PORT, not {coordinator!r}")
        # By default the coordinator would listen on every interface.
        jax.distributed.initialize(
            coordinator, count, own, cluster_detection_method="deactivate", coordinator_bind_address=coordinator
        )
    elif distributed:
        if not {"SLURM_PROCID", "OMPI_COMM_WORLD_RANK"} & set(os.environ):
            raise ModelError("--distributed: this process was not started by srun or mpirun; use --coordinator")
        jax.distributed.initialize()
    if device == "gpu" and jax.default_backend() != "gpu":
        raise ModelError("--device gpu: JAX finds no GPU; one needs an NVIDIA driver and jaxmech's `cuda` extra")
    return jax.process_index() == 0


def _default_cache() -> Path:
    if chosen := os.environ.get("JAX_COMPILATION_CACHE_DIR"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("jaxmech", appauthor=False)


def _keep_compilations(folder: Path | None) -> None:
    import jax

    if folder is not None:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not os.access(folder, os.W_OK):
                raise PermissionError(13, "Permission denied")
        except OSError as error:
            click.echo(f"warning: compiled programs are not kept in {folder}: {error.strerror}", err=True)
            folder = None
    jax.config.update("jax_enable_compilation_cache", folder is not None)
    if folder is not None:
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        jax.config.update("jax_compilation_cache_max_size", _CACHE_BYTES)
