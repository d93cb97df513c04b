"""What is released must keep working. Lines may be added to surface.txt; none may be changed or removed.

After a deliberate addition: python -m tests.api.test_surface > tests/api/surface.txt
"""

import ast
import dataclasses
import inspect
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import pelagrid
from pelagrid.cli import app
from pelagrid_sim.inputs.options import RunOptions, UserCode, options_of


def surface():
    for module in pelagrid, pelagrid.strategies:
        for name in module.__all__:
            yield from _described(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield " ".join(["pelagrid", name, *(each.name.upper() for each in arguments)])
        yield from sorted(
            f"pelagrid {name} {each.opts[0]}" for each in command.params if each not in arguments
        )


def _described(name, thing):
    if not inspect.isroutine(thing):
        yield name
    if inspect.isroutine(thing):
        parameters = [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]
        bare = {each.replace(annotation=each.empty): each.kind is each.KEYWORD_ONLY for each in parameters}
        yield f"{name}({', '.join(str(each) for each, by_name in bare.items() if not by_name)})"
        yield from (f"{name}(*, {each})" for each, by_name in bare.items() if by_name)
    elif inspect.isclass(thing):
        fields = [each.name for each in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        for member in sorted({*vars(thing), *fields}):
            if not member.startswith("_"):
                yield from _described(f"{name}.{member}", getattr(thing, member, None))


def test_the_surface_is_the_promised_one():
    assert list(surface()) == Path(__file__).with_name("surface.txt").read_text().splitlines()


@pytest.mark.parametrize("command", ["run", "resume", "compare"])
def test_the_api_takes_each_option_that_is_declared_for_its_command(command):
    parameters = inspect.signature(getattr(pelagrid, command)).parameters
    for group in (UserCode,) if command == "resume" else (RunOptions, UserCode):
        for name, flag, about in options_of(group):
            if command in about.commands.split():
                argument = name if group is RunOptions else flag[2:].replace("-", "_")
                assert parameters[argument].default == getattr(group, name)


def test_type_checkers_and_dir_see_the_same_names():
    tree = ast.parse(inspect.getsource(pelagrid))
    imported = {
        alias.name for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) for alias in node.names
    }
    assert imported | {"__version__"} == set(dir(pelagrid))
    with pytest.raises(AttributeError):
        _ = pelagrid.run_scenario


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "pelagrid", "--help"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip() for line in lines}
    assert "typer" in loaded
    assert not loaded & {"numpy", "pandas", "pydantic", "cvxpy", "mesa", "zmq", "dask", "plotly"}


def test_help_shows_no_value_beside_a_flag():
    for words in [], *([name] for name in typer.main.get_command(app).commands):
        shown = CliRunner().invoke(app, [*words, "--help"]).output
        assert "Show this message" in shown and "<bool>" not in shown


if __name__ == "__main__":
    print("\n".join(surface()))
