"""The project as a new user meets it: the docs, the help pages, the pictures and the wheel."""

import ast
import doctest
import json
import os
import re
import shutil
import subprocess
import sys
import textwrap
from importlib import import_module
from pathlib import Path

import click
import numpy as np
import pytest

import calib
from calib import plots
from calib.commands import cli as root

PROJECT = Path(__file__).parent.parent
PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def shell(script, folder):
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=folder,
        env={**os.environ, "PATH": PATH},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, f"{script}\n{done.stderr}"
    return done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    """`sh` and `python` blocks run, and a `text` block after one is what it prints."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", PATH)
    text, names, printed = page.read_text("utf-8"), {}, None
    for language, code in BLOCK.findall(text):
        if language == "text" and printed is not None:
            assert code == printed
        printed = shell(code, tmp_path) if language == "sh" else None
        if language == "toml":
            (tmp_path / code.split()[1]).write_text(code)
        if language == "python":
            exec(code, names)
    links = re.findall(r"\]\((?!http)([^)#]+)", text)
    assert text.startswith("# ") and all((page.parent / link).exists() for link in links)


def commands(group=root, name="calib"):
    yield name, group
    for word in group.list_commands(None) if isinstance(group, click.Group) else []:
        yield from commands(group.get_command(None, word), f"{name} {word}")


@pytest.mark.parametrize("name", dict(commands()))
def test_each_help_page_has_an_example_that_runs(name, tmp_path):
    shutil.copy(PROJECT / "tests" / "fixtures" / "version1.toml", tmp_path / "recipe.toml")
    example = re.search(r"Example:\n(.*?)\n\n", shell(f"{name} --help", tmp_path), re.DOTALL)[1]
    assert name in example
    assert shell(textwrap.dedent(example), tmp_path) or len(list(tmp_path.iterdir())) > 1


def test_the_reference_names_every_option():
    reference = (PROJECT / "docs" / "reference.md").read_text("utf-8")
    options = {o for _, c in commands() for p in c.params for o in p.opts if o.startswith("--")}
    keywords = {option: option[2:].replace("-", "_") for option in options}
    assert [
        o for o, k in keywords.items() if f"`{k}`" not in reference and o not in reference
    ] == []


@pytest.mark.parametrize("module", ["calib", "calib.api", "calib.monitors", "calib.studies"])
def test_docstring_examples(module):
    result = doctest.testmod(import_module(module))
    assert result.attempted and not result.failed


def test_every_picture_is_drawn_and_a_users_text_stays_text(tmp_path, cli):
    rows = (f"$x_{n}^$,{value}\n" for n, value in enumerate(np.sin(np.arange(99) ** 2)))
    (tmp_path / "odd.csv").write_text("label,$\\frac{ $\n" + "".join(rows))
    assert cli("monitor odd.csv --detect stationarity --plot odd.svg").returncode == 0
    assert "<!-- $\\frac{ $ -->" in (tmp_path / "odd.svg").read_text()
    for theta in 0.5, [0.3, 0.6]:
        found = calib.run_length("u01", limit=0.05, zeta=5, kappa=0.3, theta=theta, paths=1000)
        plots.run_lengths(found, tmp_path / "runs.pdf")
        assert (tmp_path / "runs.pdf").read_bytes().startswith(b"%PDF")


def test_saved_bench_reports_go_side_by_side(cli):
    row = {
        "workload": "[red]u1",
        "device": "cpu",
        "dtype": "float32",
        "rtol": 0.001,
        "agrees": None,
    }
    row |= {"paths_per_second": 1e6, "compile_seconds": 1, "seconds": 2, "speedup": 1}
    hardware = {"cpu": "a mock", "cores": 2, "gpus": []}
    report = {"format": "calib-bench-1", "hardware": hardware, "versions": {}, "results": [row]}
    for name, encoding in ("a.json", "utf-8"), ("b.json", "utf-16"):
        (cli.folder / name).write_text(json.dumps(report), encoding)
    printed = cli("bench a.json b.json").stdout
    assert printed.count("[red]u1") == printed.count("no GPU was found") == 2
    (cli.folder / "a.json").write_text(json.dumps(report | {"results": [{}]}))
    assert "not a report" in cli("bench a.json").stderr


def test_the_wheel_works_outside_the_checkout(tmp_path):
    shell(f"python -m hatchling build -t wheel -d {tmp_path}", PROJECT)
    (wheel,) = tmp_path.glob("*.whl")
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")
    script = "export PYTHONPATH=site; python -m calib example change > c.csv; "
    script += "python -m calib table show; python -m calib monitor c.csv --detect unit-root"
    printed = shell(script, tmp_path)
    assert printed.count("site/calib/tables/") == 5 and "Signal of a unit root" in printed
    assert (tmp_path / "site/calib/py.typed").exists() and not (tmp_path / "site/cli.py").exists()


LAYERS = [
    {"commands", "__main__", "__init__", "plots", "bench"},
    {"api", "studies", "monitors", "verification", "building"},
    {"control"},
    {"answering"},
    {"simulating"},
    {"engine"},
    {"store", "monitoring"},
]


def test_imports_run_one_way():
    def depth(name):
        return next((k for k, layer in enumerate(LAYERS) if name in layer), len(LAYERS))

    for path in (PROJECT / "calib").rglob("*.py"):
        own = path.relative_to(PROJECT / "calib").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("calib"):
                for name in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert depth(name) >= depth(own), f"{path.name} imports {name}"
                    assert (own, name) != ("engine", "store")
