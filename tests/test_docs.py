"""The project as a new user meets it: the docs, the help pages and the wheel."""

import doctest
import os
import re
import shutil
import subprocess
import sys
import textwrap
from importlib import import_module
from pathlib import Path

import click
import pytest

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
    assert text.startswith("# ")
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_codes_pointers_to_the_docs_lead_somewhere():
    code = "".join(path.read_text("utf-8") for path in (PROJECT / "calib").rglob("*.py"))
    pointers = set(re.findall(r"(docs/\w+\.md)#([\w-]+)", code))
    assert len(pointers) > 4
    assert [(page, part) for page, part in pointers if part not in anchors(PROJECT / page)] == []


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


def test_the_wheel_works_outside_the_checkout(tmp_path):
    shell(f"python -m hatchling build -t wheel -d {tmp_path}", PROJECT)
    (wheel,) = tmp_path.glob("*.whl")
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")
    script = "export PYTHONPATH=site; python -m calib example change > c.csv; "
    script += "python -m calib table show; python -m calib monitor c.csv --detect unit-root"
    printed = shell(script, tmp_path)
    assert printed.count("site/calib/tables/") == 5 and "Signal of a unit root" in printed
    assert (tmp_path / "site/calib/py.typed").exists() and not (tmp_path / "site/cli.py").exists()
