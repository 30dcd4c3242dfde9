"""Describe the commands and the Python API as data, to hold today's against a release's."""

import inspect
import json
import re

from typer.testing import CliRunner

import cosim
from cosim.cli.main import app


def commands():
    """By command: its arguments, and for each flag what --help says of its value, default and range."""
    found = {}
    for name in (command.callback.__name__ for command in app.registered_commands):
        text = CliRunner().invoke(app, [name, "--help"]).output
        usage, options = text.splitlines()[0], text.partition("\nOptions:")[2]
        found[name] = {"arguments": re.findall(r"[A-Z_]+", usage.partition("[OPTIONS]")[2].upper())}
        for entry in options.split("\n  --")[1:]:
            flag, _, value = re.split(r"\s{2,}", entry)[0].partition(" ")
            limits = re.search(r"\[([^]]*)]$", " ".join(entry.split()))
            found[name][f"--{flag}"] = [*re.findall(r"[\w.]+", value), *(limits[1].split("; ") if limits else ())]
    return found


def python():
    """By public name, and by public member of a class, each parameter's name, kind and default."""

    def parameters(thing):
        is_plain = not callable(thing) or (isinstance(thing, type) and issubclass(thing, Exception))
        listed = () if is_plain else inspect.signature(thing).parameters.values()
        return [
            [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)] for each in listed
        ]

    found = {}
    for name in cosim.__all__:
        thing = getattr(cosim, name)
        found[name] = parameters(thing)
        members = vars(thing) if isinstance(thing, type) else {}
        found |= {f"{name}.{key}": parameters(member) for key, member in members.items() if not key.startswith("_")}
    return found


if __name__ == "__main__":
    print(json.dumps({"commands": commands(), "python": python()}, indent=1))
