"""Everything that a user's program can lean on, as plain data.

`python tests/support/public_surface.py > tests/release/VERSION.json` pins a release. Then delete
from it what the manual does not show, and the constructors of results.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re

from dlra_app import cli
from dlra_app.core import integrator, integrator_names, problem, problem_names
from dlra_app.core.integrators import option_names
from dlra_app.core.problems import default_options
from dlra_app.experiment import preset_names

PACKAGES = ("core", "experiment", "live", "studies", "files", "ui", "cli")
COMMANDS = ("serve", "run", "tune", "reproduce")
SMALL_RACE = ("--cells", "8", "--methods", "rapc-proj", "--dt", "1/32", "--t-end", "1/4", "--json")


def surface():
    public = {
        f"{package}.{name}": getattr(module, name)
        for package in PACKAGES
        for module in [importlib.import_module(f"dlra_app.{package}")]
        for name in module.__all__
    }
    classes = {name: kind for name, kind in public.items() if inspect.isclass(kind)}
    methods = {
        f"{name}.{member}": getattr(kind, member)
        for name, kind in classes.items()
        for member in _members(kind)
        if inspect.isfunction(getattr(kind, member, None))
    }
    return {
        "arguments": {name: _arguments(value) for name, value in (public | methods).items()},
        "members": {name: _members(kind) for name, kind in classes.items()},
        "problem attributes": [k for k in dir(problem("heat", cells=4)) if not k.startswith("_")],
        "integrators": {name: _defaults_of(name) for name in integrator_names()},
        "problems": {name: default_options(name) for name in problem_names()},
        "presets": preset_names(),
        "flags": {command: _flags(command) for command in COMMANDS},
        "json keys": {
            "run": _keys(json.loads(_output("run", *SMALL_RACE))),
            "tune": _keys(json.loads(_output("tune", "--error", "0.1", *SMALL_RACE))),
        },
    }


def _arguments(function):
    """Each argument's name, kind, and default or None."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def _members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("dlra_app")]
    names = {name for base in own for name in (*vars(base), *vars(base).get("__annotations__", ()))}
    operators = re.compile(r"__(r?(mat)?mul|add|sub|neg|truediv)__")
    return sorted(n for n in names if not n.startswith("_") or operators.fullmatch(n))


def _defaults_of(name):
    required = {"rank": 3, "tol": 0.5}
    method = integrator(name, **{k: v for k, v in required.items() if k in option_names(name)})
    return {"name": method.name, "order": method.order, **dataclasses.asdict(method)}


def _flags(command):
    return sorted(set(re.findall(r"^  (--[\w-]+)", _output(command, "--help"), re.M)))


def _output(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        cli.main(arguments)
    return output.getvalue()


def _keys(data, path=""):
    """The path of every key, such as "/lanes/name"."""
    if isinstance(data, list):
        return sorted({key for entry in data for key in _keys(entry, path)})
    if not isinstance(data, dict):
        return []
    return [k for key in data for k in (f"{path}/{key}", *_keys(data[key], f"{path}/{key}"))]


if __name__ == "__main__":
    # One entry a line, which keeps the file short and its changes readable.
    def lines(part):
        if isinstance(part, list):
            return json.dumps(part)
        entries = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        return "{\n" + ",\n".join(entries) + "\n}"

    print("{" + ",\n".join(f'"{key}": {lines(part)}' for key, part in surface().items()) + "}")
