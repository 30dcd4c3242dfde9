"""Fill in the reference pages from the source while MkDocs builds the site.

A page marks a place with `<!-- generate: WHAT -->`, a note for those who read the Markdown, and `<!-- end -->`. On the
page for Python, each list item that is only a public name becomes that name's entry.
"""

import html
import inspect
import json
import re
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

import griffe
import typer.main
from mkdocs.structure.pages import Page

import cosim
from cosim.cli.main import app

Schema = dict[str, Any]

SCHEMAS = Path(__file__).parent / "schemas"
"""The published schemas, which a test holds to the models."""

_PLACE = re.compile(r"<!-- generate: (?:commands|keys (?P<kind>\w+)) -->.*?<!-- end -->", re.DOTALL)
_PUBLIC_NAME = re.compile(r"^- `(cosim\.\w+)`$", re.MULTILINE)
_TYPE_NAMES = {"string": "text", "boolean": "true or false", "object": "table"}


class Entry(NamedTuple):
    """An option or a key, with short facts such as its default, and its description."""

    name: str
    facts: list[str]
    text: str


class TidyPublicNames(griffe.Extension):
    """A step in reading the source that leaves the public names as their users see them."""

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        """Tidy the signature of each public function and class, and the attributes of each class."""
        griffe.DataclassesExtension().on_package(pkg=pkg)  # it writes their signatures, and would otherwise run later
        for name in cosim.__all__:
            documented = pkg[name].final_target
            if documented.is_function:
                _tidy_signature(documented, getattr(cosim, name))
            elif "__init__" in documented.members:
                _tidy_signature(documented["__init__"], getattr(cosim, name))
                _tidy_attributes(documented)


def _tidy_signature(documented: griffe.Function, function: Callable[..., Any]) -> None:
    """Drop private parameters, and show a plain default as its value and not as the name of a constant."""
    for name, parameter in inspect.signature(function).parameters.items():
        default = parameter.default.value if isinstance(parameter.default, Enum) else parameter.default
        if name.startswith("_"):
            del documented.parameters[name]
        elif default is None or isinstance(default, str | int | float):
            documented.parameters[name].default = repr(default)


def _tidy_attributes(documented: griffe.Class) -> None:
    """Hide how attributes are computed, and drop those that the class's signature or docstring already shows."""
    if documented.docstring:
        _ = documented.docstring.parsed  # this looks up the attributes' types while they are still there
    for name, member in list(documented.members.items()):
        if not member.is_attribute or "property" in member.labels:
            continue
        if not member.docstring:
            del documented.members[name]
        elif not isinstance(member.value, str):
            member.value = None


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Return a page's Markdown with its generated parts filled in. MkDocs calls this for every page."""
    if page.file.src_uri == "reference/python.md":
        markdown = _PUBLIC_NAME.sub(r"::: \1\n", markdown)
    return _PLACE.sub(lambda place: keys(place["kind"]) if place["kind"] else commands(), markdown)


def commands() -> str:
    """Return a section for each command, with the usage, arguments and options that its `--help` shows."""
    sections = []
    for name, command in typer.main.get_command(app).commands.items():
        context = typer.Context(command, info_name=name)
        usage = " ".join(["cosim", name, *command.collect_usage_pieces(context)])
        records = [parameter.get_help_record(context) for parameter in command.params]
        sections += [f"## cosim {name}", f"```text\n{usage}\n```", _as_markdown(command.help)]
        sections.append(_entries([_parameter_entry(*record) for record in records if record]))
    return "\n\n".join(sections)


def _parameter_entry(name: str, help_text: str) -> Entry:
    """Return the entry of an argument or option. Its help may end with its default and range, in brackets."""
    text, _, facts = f"  {help_text}".partition("  [")
    return Entry(name, [html.escape(facts.removesuffix("]"))], _as_markdown(text))


def _as_markdown(help_text: str) -> str:
    """Return a text from `--help` with the options that it names set as code."""
    return re.sub(r"(?<![`\w])--[\w*-]+", r"`\g<0>`", help_text)


def keys(kind: str) -> str:
    """Return a section for the top level of a kind of file, and one for each table that it can hold."""
    schema = json.loads((SCHEMAS / f"{kind}.schema.json").read_text(encoding="utf-8"))
    definitions = schema.get("$defs", {})
    paths: dict[str, list[str]] = {}
    for name, path in _nested_tables(schema, definitions, ""):
        paths.setdefault(name, []).append(path)
    sections = ["## Keys", "### Top level", _key_entries(schema, definitions)]
    for name, (first, *others) in paths.items():
        table = _table_of(definitions[name])
        sections += [f"### `{first}` {{ #{name} }}", table.get("description", "")]
        if others:
            sections.append(f"These are also the keys of {_either([f'`{path}`' for path in others], 'and')}.")
        sections.append(_key_entries(table, definitions))
    return "\n\n".join(sections)


def _table_of(definition: Schema) -> Schema:
    """Return the form of a definition that has keys, which is empty if it has none."""
    return next((form for form in definition.get("anyOf", [definition]) if "properties" in form), {})


def _nested_tables(value: Schema, definitions: Schema, path: str) -> Iterator[tuple[str, str]]:
    """Yield the definition's name and the dotted path of every table within a value, in the order of the keys."""
    if "$ref" in value:
        name = value["$ref"].rpartition("/")[2]
        if _table_of(definitions[name]):
            yield name, path
        yield from _nested_tables(definitions[name], definitions, path)
    for form in value.get("anyOf", []):
        yield from _nested_tables(form, definitions, path)
    for key, inner in value.get("properties", {}).items():
        yield from _nested_tables(inner, definitions, f"{path}.{key}" if path else key)
    if "items" in value:
        yield from _nested_tables(value["items"], definitions, path)
    if isinstance(value.get("additionalProperties"), dict):
        yield from _nested_tables(value["additionalProperties"], definitions, f"{path}.NAME")


def _key_entries(table: Schema, definitions: Schema) -> str:
    """Return the keys of one table, with the required ones first."""
    required = table.get("required", [])
    entries = []
    for key in sorted(table["properties"], key=lambda key: key not in required):
        value = table["properties"][key]
        facts = [_type_of(value, definitions)]
        default = value.get("default")
        if key in required:
            facts.append("**required**")
        elif default not in (None, "", []) and not isinstance(default, dict):
            facts.append(f"default `{json.dumps(default)}`")
        entries.append(Entry(key, facts, value.get("description", "")))
    return _entries(entries)


def _type_of(value: Schema, definitions: Schema) -> str:
    """Return in words what a key may hold, with a link to the keys of a table."""
    if "$ref" in value:
        name = value["$ref"].rpartition("/")[2]
        forms = definitions[name].get("anyOf", [definitions[name]])
        return _either([f"[table](#{name})" if "properties" in form else _type_of(form, definitions) for form in forms])
    if "anyOf" in value:
        return _either([_type_of(form, definitions) for form in value["anyOf"] if form.get("type") != "null"])
    if "enum" in value or "const" in value:
        return _either([f"`{json.dumps(choice)}`" for choice in value.get("enum") or [value["const"]]])
    if "prefixItems" in value:
        return f"{len(value['prefixItems'])} numbers"
    if "items" in value:
        return f"list ({_type_of(value['items'], definitions)})"
    if isinstance(value.get("additionalProperties"), dict):
        return f"{_type_of(value['additionalProperties'], definitions)} by name"
    return _TYPE_NAMES.get(value["type"], value["type"]) + _range_of(value)


def _range_of(value: Schema) -> str:
    signs = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
    return " and".join(f" {sign} {value[limit]:g}" for limit, sign in signs.items() if limit in value)


def _either(words: Sequence[str], conjunction: str = "or") -> str:
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def _entries(entries: Sequence[Entry]) -> str:
    """Return the entries as a definition list, which unlike a table fits a phone."""
    lines = []
    for name, facts, text in entries:
        lines.append(f"`{name}` <small>{'; '.join(facts)}</small>\n:   {' '.join(text.split())}")
    return "\n\n".join(lines)
