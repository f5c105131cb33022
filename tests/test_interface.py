"""What `help`, an editor and `--help` show of the public names."""

import dataclasses
import doctest
import inspect
import re

import pytest

import calib

PUBLIC = {name: getattr(calib, name) for name in calib.__all__ if name != "__version__"}
CALLED = [name for name in PUBLIC if name.islower()] + ["Monitor", "Statistic", "Null"]
RULES = "limit", "pvalue", "run_length", "monitor", "Monitor", "study", "screen"


def section(name, heading):
    text = inspect.getdoc(PUBLIC[name])
    found = re.search(rf"^{heading}\n-+\n(.*?)(?=^\w+\n---|\Z)", text, re.M | re.S)
    return found[1] if found else ""


@pytest.mark.parametrize("name", CALLED)
def test_every_parameter_is_named_typed_and_described(name):
    parameters = inspect.signature(PUBLIC[name]).parameters.values()
    # Only the parameters that a statistic declares have no name of their own.
    unnamed = [str(p) for p in parameters if p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    assert unnamed in ([], ["**parameters: 'Any'"])
    assert all(p.annotation is not p.empty for p in parameters)
    described = re.findall(r"^\**(\w+) : .+\n    \S", section(name, "Parameters"), re.M)
    assert described == [p.name for p in parameters]
    assert section(name, "Returns") or name[0].isupper()


@pytest.mark.parametrize("name", RULES)
def test_a_rule_has_its_sizes_its_formula_and_its_source(name):
    assert {"bandwidth", "start", "kernel"} <= set(inspect.signature(PUBLIC[name]).parameters)
    assert "$" in section(name, "Notes") and "(" in section(name, "References")


@pytest.mark.parametrize("name", ["calib", "Trajectory", *CALLED])
def test_the_docstrings_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = PUBLIC.get(name, calib).__doc__
    examples = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed


@pytest.mark.parametrize("name", RULES)
def test_a_misspelt_keyword_gets_its_suggestion(name):
    with pytest.raises(calib.CalibError, match=r"bandwith.*Did you mean '?bandwidth"):
        PUBLIC[name]("u2", bandwith=50)


def test_every_public_name_has_a_docstring_of_its_own():
    assert [
        name for name, x in PUBLIC.items() if not x.__doc__ or f"{name}(" in x.__doc__[:30]
    ] == []


@pytest.mark.parametrize("name", [n for n, x in PUBLIC.items() if dataclasses.is_dataclass(x)])
def test_help_names_every_attribute_of_a_result(name):
    kind = PUBLIC[name]
    text = " ".join(base.__doc__ for base in kind.__mro__ if base in PUBLIC.values())
    if kind is calib.Design:
        text = calib.limit.__doc__
    names = {field.name for field in dataclasses.fields(kind)}
    names |= {n for n in dir(kind) if not inspect.isfunction(getattr(kind, n))}
    public = {n.removesuffix("_stderr") for n in names if not n.startswith("_")}
    assert public <= set(re.findall(r"\w+", text))


@pytest.mark.parametrize("command", ["monitor", "screen"])
def test_a_long_help_groups_its_options(cli, command):
    parts = re.split(r"^(The \w+):$", cli(f"{command} --help").stdout, flags=re.M)
    groups = dict(zip(parts[1::2], parts[2::2], strict=True))
    homes = {"The file": "--sheet", "The rule": "--bandwidth", "The limit": "--alpha"}
    homes["The output"] = "--json"
    assert [heading for heading in groups if heading in homes] == list(homes)
    assert all(option in groups[heading] for heading, option in homes.items())
