"""What the source imports, a plain installation must have."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[2]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def names(requirements):
    return {re.match(r"[\w.-]+", each)[0].lower().replace("_", "-") for each in requirements}


def imports(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_every_import_is_declared_and_only_sweeps_and_the_environment_use_their_extras():
    packages = [ROOT / each for each in SETTINGS["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]]
    plain, providers = names(SETTINGS["project"]["dependencies"]), packages_distributions()
    sweep = plain | names(SETTINGS["project"]["optional-dependencies"]["sweep"]) | {"distributed"}
    learning = plain | names(SETTINGS["project"]["optional-dependencies"]["learning"])

    def allowed(path):
        return sweep if path.parent.name == "sweep" else learning if path.name == "environment.py" else plain

    undeclared = {
        (module, path.name)
        for package in packages
        for path in package.rglob("*.py")
        for module in set(imports(path)) - sys.stdlib_module_names - {each.name for each in packages}
        if not names(providers.get(module, [module])) & allowed(path)
    }
    assert not undeclared
