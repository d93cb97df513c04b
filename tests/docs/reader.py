"""Follows a page's examples from top to bottom, as its reader would."""

import ast
import io
import os
import re
import shlex
import subprocess
import sys
import tomllib
from contextlib import nullcontext, redirect_stdout
from pathlib import Path

import pytest
import typer
from pydantic import ValidationError
from typer.testing import CliRunner

from pelagrid import PelagridError
from pelagrid.cli import app
from pelagrid_sim.inputs.scenario import schema
from pelagrid_sim.inputs.scenario.validation import keys_of
from tests.docs.pages import blocks

COMMANDS = typer.main.get_command(app).commands
PUBLIC_MODULES = {"pelagrid", "pelagrid.strategies"}
SHOWN_ONLY = {"", "text", "json", "csv", "math", "mermaid"}


def follow(page):
    """In the current directory, which should be empty. Returns the text of each block marked as output."""
    names, printed, outputs = {"__name__": "example"}, "", {}
    for block in blocks(page):
        try:
            if block.mark == "output":
                assert printed.strip(), "the block before it printed nothing"
                outputs[block] = printed
            printed = _follow(block, page, names)
        except BaseException as error:
            error.add_note(f"in the example at {page.name}, line {block.line}")
            raise
    return outputs


def _follow(block, page, names):
    assert block.language in {*SHOWN_ONLY, "python", "sh", "toml"}, "fence it as python, sh, toml or text"
    assert block.mark not in ("not run", "file") or block.detail, "the mark needs a reason or a name"
    {"python": _check_imports, "sh": _check_options, "toml": _check_keys}.get(block.language, str)(block.text)
    if block.mark == "file":
        Path(block.detail).parent.mkdir(parents=True, exist_ok=True)
        Path(block.detail).write_text(block.text, encoding="utf-8")
    if block.mark in ("file", "not run"):
        return ""
    printed = ""
    with pytest.raises((PelagridError, ExitedError)) if block.mark == "fails" else nullcontext() as raised:
        if block.language == "python":
            with redirect_stdout(io.StringIO()) as stream:
                exec(compile("\n" * block.line + block.text, page, "exec"), names)
            printed = stream.getvalue()
        for line in _lines(block.text) if block.language == "sh" else ():
            printed = _run(line)
    return f"{raised.typename}: {raised.value}" if raised else printed


class ExitedError(Exception):
    pass


def _lines(text):
    return [line for line in text.replace("\\\n", " ").splitlines() if shlex.split(line, comments=True)]


def _run(line):
    """`pelagrid` runs in this process, where its budgets are capped and its libraries are loaded."""
    program, *words = shlex.split(line, comments=True)
    assert not re.search(r"\b(pip|make|pytest|benchmarks)\b", line.partition(" #")[0]), "mark it as not run"
    if program == "cd":
        os.chdir(*words)
        return ""
    if program == "pelagrid" and not re.search(r"[|>&;$]", line.partition(" #")[0]):
        together = ["--in-process"] * ("--in-process" in _options(words[0]))
        result = CliRunner().invoke(app, [*words, *together], catch_exceptions=False)
        status, printed, output = result.exit_code, result.stdout, result.output
    else:
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        settings = {"env": {**os.environ, "PATH": path}, "capture_output": True, "text": True, "timeout": 120}
        ended = subprocess.run(line, shell=True, check=False, **settings)
        status, printed, output = ended.returncode, ended.stdout, ended.stdout + ended.stderr
    if status:
        raise ExitedError(f"`{line}` exited with {status}:\n{output}")
    return printed


def _options(name):
    return {flag for parameter in getattr(COMMANDS.get(name), "params", ()) for flag in parameter.opts}


def _check_options(text):
    for line in _lines(text):
        program, *words = shlex.split(line, comments=True)
        if Path(program).name == "pelagrid" and words != ["--help"]:
            assert words[0] in COMMANDS, f"no command {words[0]}"
            used = {word.partition("=")[0] for word in words if word.startswith("--")}
            assert not (unknown := used - _options(words[0]) - {"--help"}), f"no option {unknown}"


def _check_imports(text):
    for node in ast.walk(ast.parse(text)):
        modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for module in [node.module] if isinstance(node, ast.ImportFrom) else modules:
            assert not module.startswith("pelagrid") or module in PUBLIC_MODULES, f"{module} is not public"


def _check_keys(text):
    """A snippet is part of some table of a scenario: it may lack keys, but not have a wrong one."""
    snippet = tomllib.loads(text)
    if set(snippet) <= {"project", "tool"}:  # of a user's pyproject.toml
        return
    faults = min((_faults(table, snippet) for table in _tables(schema.Document)), key=len)
    assert not faults, f"not part of a scenario: {faults}"


def _tables(table):
    yield table
    for inner in filter(None, keys_of(table).values()):
        yield from _tables(inner)


def _faults(table, snippet):
    try:
        table.model_validate(snippet)
    except ValidationError as error:
        return [(fault["loc"], fault["msg"]) for fault in error.errors() if fault["type"] != "missing"]
    return []
