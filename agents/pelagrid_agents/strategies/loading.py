"""Imports the strategy or extension that a user named."""

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from pelagrid_agents.strategies.parameters import split_parameters, with_parameters
from pelagrid_market.errors import PelagridError
from pelagrid_transport.message import Role


class StrategyError(PelagridError):
    """A strategy that cannot be loaded, or whose answer cannot be used."""


def load_strategy(role: Role, name: str, base: type) -> Any:
    """The subclass of `base` that `file.py:Class`, `module:Class` or an entry point's name stands for.

    Any of them may end in `:key=value,key=value`, which sets the class's parameters.
    """
    name, parameters = split_parameters(name)
    found = _named("strategy", _target(role, name), "class")
    if not (isinstance(found, type) and issubclass(found, base)):
        raise StrategyError(f"strategy {name!r} must be a subclass of pelagrid.strategies.{base.__name__}")
    if inspect.isabstract(found):
        missing = ", ".join(sorted(vars(found)["__abstractmethods__"]))
        raise StrategyError(f"strategy {name!r} must define {missing}")
    try:
        return with_parameters(found, base, parameters) if parameters else found
    except ValueError as error:
        raise StrategyError(f"strategy {name!r}: {error}") from None


def load_extension(name: str | Callable[[Any], object]) -> Callable[[Any], object]:
    """A function, or the one that `file.py:function` or `module:function` stands for."""
    if isinstance(name, str) and ":" not in name:
        raise StrategyError(f"write the extension as file.py:function or module:function; found {name!r}")
    found = _named("extension", name, "function") if isinstance(name, str) else name
    if not callable(found):
        raise StrategyError(f"extension {name!r} must be a function that takes the operator's variables")
    # A new object, so that no model compiled for an earlier run is reused: what the function reads may
    # differ.
    return wraps(found)(lambda variables: found(variables))


def _named(what: str, name: str, kind: str) -> Any:
    place, _, attribute = name.rpartition(":")
    try:
        module = _import_file(Path(place), what) if place.endswith(".py") else _import_module(place, what)
    except SyntaxError as error:
        raise StrategyError(f"{what} {name!r} is not valid Python: {error}") from None
    if (found := getattr(module, attribute, None)) is None:
        raise StrategyError(f"{what} {name!r}: {place} has no {kind} {attribute!r}")
    return found


def _target(role: Role, name: str) -> str:
    if ":" in name:
        return name
    registered = entry_points(group=f"pelagrid.{role}")
    if name not in registered.names:
        raise StrategyError(
            f"no {role} strategy is registered as {name!r}; write file.py:Class or module:Class, "
            f"or choose from: {', '.join(sorted(registered.names)) or '(none installed)'}"
        )
    return registered[name].value


def _import_module(name: str, what: str) -> ModuleType:
    if not all(part.isidentifier() for part in name.split(".")):
        raise StrategyError(f"{name!r} is neither a module's name nor a file that ends in .py")
    try:
        with _importing_from(Path.cwd()):
            return importlib.import_module(name)
    except ModuleNotFoundError as error:
        raise StrategyError(
            f"the {what}'s module {name!r} cannot be imported ({error}); "
            "install it, or name its file as file.py:Class"
        ) from None


def _import_file(path: Path, what: str) -> ModuleType:
    path = path.expanduser()
    if not path.is_file():
        raise StrategyError(f"the {what}'s file {path} does not exist")
    # A name of our own, since the user's `random.py` must not take the place of the library's.
    spec = importlib.util.spec_from_file_location(f"_pelagrid_strategy_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    with _importing_from(path.absolute().parent):
        spec.loader.exec_module(module)
    return module


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Last on the path and only for now, so that nothing in the folder stands in for a library."""
    sys.path.append(str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        # The last entry of that name: the folder may also have an earlier place, which it must keep.
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(str(folder))]
