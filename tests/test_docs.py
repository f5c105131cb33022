"""The project as a new user meets it: the docs, the help pages and the wheel."""

import json
import re
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import click
import pytest
from command_line import PATH

from calib.commands import cli as root

PROJECT = Path(__file__).resolve().parent.parent
PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run(page, cli, tmp_path, monkeypatch):
    """`sh` and `python` blocks run, and a `text` block after one is what it prints."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", PATH)
    names, printed = {}, None
    assert read(page).startswith("# ")
    for language, code in BLOCK.findall(read(page)):
        if language == "text" and printed is not None:
            assert code == printed
        printed = cli.shell(code) if language == "sh" else None
        if language == "toml":
            (tmp_path / code.split()[1]).write_text(code)
        if language == "python":
            with redirect_stdout(StringIO()) as output:
                exec(code, names)
            printed = output.getvalue()


def links(page):
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", read(page)))
    return [((page.parent / name).resolve() if name else page, anchor) for name, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def broken(pointers):
    return [
        f"{target.name}#{anchor}"
        for target, anchor in pointers
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]


def test_the_pages_links_lead_somewhere():
    assert broken(link for page in PAGES for link in links(page)) == []


def test_the_readme_leads_to_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) <= {target for target, _ in links(PAGES[0])}
    shown = {target for page in PAGES for target, _ in links(page)}
    assert set((PROJECT / "docs" / "img").iterdir()) <= shown


def test_the_codes_pointers_to_the_docs_lead_somewhere():
    sources = [*(PROJECT / "calib").rglob("*.py"), *(PROJECT / "benchmarks").rglob("*.[pm][yd]")]
    pointers = set(re.findall(r"(docs/\w+\.md)#?([\w-]*)", "".join(map(read, sources))))
    assert len(pointers) > 4
    assert broken((PROJECT / page, anchor) for page, anchor in pointers) == []


def test_a_missing_page_or_heading_is_caught():
    pointers = [(PROJECT / "docs" / "none.md", ""), (PAGES[0], "none"), (PAGES[0], "calib")]
    assert broken(pointers) == ["none.md#", "README.md#none"]


def test_the_contributors_statistic_needs_only_its_file(tmp_path):
    shutil.copytree(PROJECT / "calib", tmp_path / "calib")
    code = dict(BLOCK.findall(read(PROJECT / "docs" / "contributing.md")))["python"]
    (tmp_path / "calib/statistics/built_in/rescaled_range.py").write_text(code)
    (tmp_path / "y.csv").write_text("7\n1\n1\n-1\n-1\n")
    line = "-m calib test y.csv rescaled-range --set skip=1 --paths 256 --json"
    found = json.loads(subprocess.check_output([sys.executable, *line.split()], cwd=tmp_path))
    # The residuals' sums are 1, 2, 1, 0, and their standard deviation is 1.
    assert found["statistic"] == pytest.approx(2 / 4**0.5) and found["skip"] == 1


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


def test_the_wheel_works_outside_the_checkout(cli, tmp_path):
    cli.shell(f"cd '{PROJECT}'; python -m hatchling build -t wheel -d '{tmp_path}'")
    (wheel,) = tmp_path.glob("*.whl")
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")
    script = "export PYTHONPATH=site; python -m calib example change > c.csv; "
    script += "python -m calib table show; python -m calib monitor c.csv --detect unit-root"
    printed = cli.shell(script)
    assert printed.count("site/calib/tables/") == 5 and "Signal of a unit root" in printed
    assert (tmp_path / "site/calib/py.typed").exists() and not (tmp_path / "site/cli.py").exists()
