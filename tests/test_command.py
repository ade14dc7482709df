import json
import os
import subprocess
import sys

import pytest
from click.testing import CliRunner
from models import beam

import jaxmech
from jaxmech.cli import main

MODEL = beam(4, loads=[{"member": "AB", "qy": "-q"}], parameters={"q": 1}) | {
    "title": "Балка",
    "units": {"force": "kN", "length": "m"},
    "analyses": {
        "static": None,
        "rows": {"type": "batch", "table": "rows.csv", "outputs": {"peak": "sqrt(members.AB.M.max)"}},
    },
}


@pytest.fixture
def file(tmp_path):
    (tmp_path / "rows.csv").write_text("q\n2\n8\n")
    (tmp_path / "beam.json").write_text(json.dumps(MODEL))
    return tmp_path / "beam.json"


def invoke(*arguments):
    return CliRunner().invoke(main, ["run", "--no-cache", *map(str, arguments)], catch_exceptions=False)


def test_the_report(file):
    result = invoke(file, "--set", "q=2*3")
    assert result.exit_code == 0
    rows = [line.split() for line in result.stdout.splitlines()]
    assert rows[0] == ["Балка"]
    assert ["member", "V", "[kN]", "M", "[kN*m]"] in rows
    assert ["max", "12", "12"] in rows
    assert ["2", "8", "4"] in rows


def test_json_is_what_python_gives(file):
    assert json.loads(invoke(file, "--json").stdout) == jaxmech.run(file).to_dict()
    assert list(json.loads(invoke(file, "--json", "-a", "rows", "--device", "cpu").stdout)) == ["rows"]


def test_warnings_stay_off_standard_output(file):
    file.write_text(json.dumps(MODEL).replace("M.max", "M@2"))
    file.with_name("rows.csv").write_text("q\n2\n-8\n")
    result = invoke(file, "--json")
    assert json.loads(result.stdout)["rows"]["outputs"]["peak"] == [pytest.approx(2), None]
    assert "warning: rows: 1 of 2 rows failed" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--set", "Q=1"], "did you mean 'q'"),
        (["--set", "q"], "NAME=VALUE"),
        (["--set", "q=1,5"], "cannot read"),
        (["-a", "row"], "'rows'"),
    ],
)
def test_wrong_input_exits_with_2(file, arguments, complaint):
    result = invoke(file, *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert complaint in result.stderr


def test_a_missing_file_or_gpu_exits_with_2(file):
    assert "cannot be read" in invoke(file.with_name("none.yaml")).stderr
    hidden = os.environ | {"JAX_PLATFORMS": "cpu"}
    result = subprocess.run(
        [sys.executable, "-m", "jaxmech", "run", file, "--device", "gpu"], capture_output=True, text=True, env=hidden
    )
    assert result.returncode == 2
    assert "finds no GPU" in result.stderr


def test_no_answer_exits_with_3(file):
    file.write_text(json.dumps(MODEL).replace("pinned", "roller"))
    result = invoke(file)
    assert (result.exit_code, result.stdout) == (3, "")
    assert result.stderr.startswith(f"error: {file}: static: the structure is a mechanism")


def test_help_does_not_import_jax():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "jaxmech", "run", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "--json" in result.stdout
    assert "click" in imported and not imported & {"jax", "numpy"}


def test_a_second_run_with_other_numbers_compiles_nothing(file, tmp_path):
    def programs(*arguments):
        command = [
            sys.executable,
            "-m",
            "jaxmech",
            "run",
            file,
            "-a",
            "static",
            "--cache-dir",
            tmp_path / "cache",
            *arguments,
        ]
        subprocess.run(command, capture_output=True, check=True)
        return {entry.name for entry in (tmp_path / "cache").glob("*-cache")}

    first = programs()
    assert first and programs("--set", "q=9") == first
