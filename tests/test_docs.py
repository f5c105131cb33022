"""The project as a new user meets it: the docs, the help pages and the wheel."""

import doctest
import re
import shutil
from importlib import import_module
from pathlib import Path

import click
import pytest
from command_line import PATH

from calib.commands import cli as root

PROJECT = Path(__file__).parent.parent
PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, cli, tmp_path, monkeypatch):
    """`sh` and `python` blocks run, and a `text` block after one is what it prints."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", PATH)
    text, names, printed = page.read_text("utf-8"), {}, None
    for language, code in BLOCK.findall(text):
        if language == "text" and printed is not None:
            assert code == printed
        printed = cli.shell(code) if language == "sh" else None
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


# The example of `calib bench` is slow, and runs once, in commands/test_bench.py.
@pytest.mark.parametrize("name", [name for name, _ in commands() if name != "calib bench"])
def test_each_help_page_has_an_example_that_runs(name, cli, tmp_path):
    shutil.copy(PROJECT / "tests" / "fixtures" / "version1.toml", tmp_path / "recipe.toml")
    example = cli.example(name)
    assert name in example
    assert cli.shell(example) or len(list(tmp_path.iterdir())) > 1


def test_an_example_that_fails_is_caught(cli):
    with pytest.raises(AssertionError, match="Error: alpha"):
        cli.shell("calib limit u1 --zeta 5 --kappa 0.3 --alpha 5 | cat; echo done")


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


def test_the_wheel_works_outside_the_checkout(cli, tmp_path):
    cli.shell(f"cd '{PROJECT}'; python -m hatchling build -t wheel -d '{tmp_path}'")
    (wheel,) = tmp_path.glob("*.whl")
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")
    script = "export PYTHONPATH=site; python -m calib example change > c.csv; "
    script += "python -m calib table show; python -m calib monitor c.csv --detect unit-root"
    printed = cli.shell(script)
    assert printed.count("site/calib/tables/") == 5 and "Signal of a unit root" in printed
    assert (tmp_path / "site/calib/py.typed").exists() and not (tmp_path / "site/cli.py").exists()
