"""The command. JAX is imported only once there is something to solve."""

import json
import os
import sys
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
def run(
    model: Path,
    as_json: bool,
    settings: tuple[str, ...],
    analyses: tuple[str, ...],
    device: str | None,
    cache_dir: Path | None,
    no_cache: bool,
) -> None:
    """Run the analyses of MODEL, a YAML or JSON file, and print a report.

    Exit status: 0 done; 2 the input is wrong; 3 it is well formed but has no answer.
    """
    try:
        parameters = _parameters(settings)
        _choose_device(device)
        _keep_compilations(None if no_cache else cache_dir or _default_cache())
        results = jaxmech.run(model, parameters=parameters, analyses=analyses or None)
        output = json.dumps(results.to_dict(), indent=2, allow_nan=False) if as_json else str(results)
    except (ModelError, AnalysisError) as error:
        if (partial := getattr(error, "partial", None)) is not None:
            from jaxmech.report import text

            _show(f"Up to the failure:\n\n{text.render(partial.blocks(), {})}\n", err=True)
        click.echo(f"error: {error}", err=True)
        sys.exit(2 if isinstance(error, ModelError) else 3)
    except KeyboardInterrupt:
        click.echo("interrupted", err=True)
        sys.exit(130)
    _show(output)
    if as_json or not sys.stdout.isatty():  # on a terminal the report has just shown them
        for warning in results.warnings:
            click.echo(f"warning: {warning}", err=True)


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


def _choose_device(device: str | None) -> None:
    import jax

    if device == "cpu":
        jax.config.update("jax_platforms", "cpu")
    elif device and jax.default_backend() != "gpu":
        raise ModelError("--device gpu: JAX finds no GPU; one needs an NVIDIA driver and jaxmech's `cuda` extra")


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
