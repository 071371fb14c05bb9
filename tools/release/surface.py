"""The public surface as facts by name. A name's first word says what kind of fact it is, and so how it may change."""

import ast
import dataclasses
import importlib
import inspect
import re
from collections.abc import Iterable, Iterator
from enum import Enum
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import numpy as np

Facts = dict[str, Any]
_Pairs = Iterator[tuple[str, Any]]

_PACKAGES = "onboard", "firmware_sim", "ground"
_PROTOCOLS = "__len__", "__iter__", "__getitem__", "__contains__", "__call__", "__bytes__", "__enter__", "__exit__"
_FRAMING = "HEADER_BYTES", "TAG_BYTES", "CRC_BYTES", "SEQUENCE_COUNTS"
_FIXED_MACROS = (
    "SHORTARC_STALLED",
    "SHORTARC_WATCHDOG_CYCLES",
)  # the rest are sizes and defaults, which may follow a struct


def modules_with_all(root: Path) -> list[str]:
    paths = sorted(path for package in _PACKAGES for path in (root / package).rglob("*.py"))
    public = (path for path in paths if re.search(r"^__all__\b", path.read_text("utf-8"), re.MULTILINE))
    return [".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__") for path in public]


def python_facts(modules: Iterable[str]) -> Facts:
    facts: Facts = {}
    for name in modules:
        module = importlib.import_module(name)
        facts[f"module {name}"] = True
        for member in module.__all__:
            facts.update(describe(f"{name}.{member}", getattr(module, member)))
    return facts


def describe(path: str, thing: Any) -> _Pairs:
    if isinstance(thing, type):
        yield from _class(path, thing)
    elif isinstance(thing, np.dtype):
        yield from _record(path, thing)
    elif callable(thing):
        yield f"signature {path}", _signature(getattr(thing, "py_func", thing))
    elif isinstance(thing, dict | tuple | list | set | frozenset):
        yield from ((f"member {path}[{_text(item)}]", True) for item in thing)
    else:
        yield f"value {path}", _text(thing)


def _class(path: str, cls: type) -> _Pairs:
    yield from ((f"base {path}({base.__name__})", True) for base in cls.__mro__ if base.__module__ == "builtins")
    if issubclass(cls, Enum):
        yield from ((f"value {path}.{name}", _text(item.value)) for name, item in cls.__members__.items())
    elif inspect.isfunction(cls.__init__) or inspect.isfunction(cls.__new__):  # type: ignore[misc]
        yield f"signature {path}", _signature(cls)
    if hasattr(cls, "_fields"):  # a named tuple cannot grow, since callers unpack it
        yield f"value {path}._fields", list(cls._fields)
    ours = [base for base in cls.__mro__ if base is cls or base.__module__.partition(".")[0] in _PACKAGES]
    for name in sorted({name for base in ours for name in _own_names(base)}):
        member = getattr(cls, name, None)
        if name.startswith("_") and name not in _PROTOCOLS:
            continue
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield f"signature {path}.{name}", _signature(member)
        elif name not in getattr(cls, "__members__", ()):
            yield f"attribute {path}.{name}", True  # a field may become a property


def _own_names(cls: type) -> set[str]:
    """With those that its methods set on `self`."""
    names = {*vars(cls), *inspect.get_annotations(cls)}
    for node in ast.walk(ast.parse(inspect.getsource(cls))):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self":
            names.add(node.attr)
    return names


def _signature(function: Any) -> list[list[Any]]:
    """Each parameter's name, kind and default. The default is None where there is none."""
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    made = {field.name: _default_of(field) for field in fields if field.default_factory is not dataclasses.MISSING}
    return [
        [name, given.kind.name.lower(), None if given.default is given.empty else _text(made.get(name, given.default))]
        for name, given in inspect.signature(function).parameters.items()
    ]


def _default_of(field: dataclasses.Field[Any]) -> Any:
    return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()


def _text(value: Any) -> str:
    """As `repr`, but the same in every run and on every platform, and after a dataclass gains a field."""
    if isinstance(value, Enum | Path):
        return _text(value.value if isinstance(value, Enum) else value.as_posix())
    if callable(value):
        return value.__name__
    if dataclasses.is_dataclass(value):
        pairs = ((field, _text(getattr(value, field.name))) for field in dataclasses.fields(value))
        given = (f"{field.name}={text}" for field, text in pairs if text != _text(_default_of(field)))
        return f"{type(value).__name__}({', '.join(given)})"
    return repr(value)


def _record(path: str, record: np.dtype) -> _Pairs:
    members = []
    for name in record.names or ():
        item = record[name].base
        members.append(f"{'record' if item.names else item.name} {name}{list(record[name].shape) or ''}")
        if item.names:
            yield from _record(f"{path}.{name}", item)
    yield f"struct {path}", members


def flag_facts() -> Facts:
    from typer.main import get_command

    from ground.cli import _build_app

    program: Any = get_command(_build_app())
    commands = {"shortarc": program} | {f"shortarc {name}": each for name, each in program.commands.items()}
    return {key: fact for name, command in commands.items() for key, fact in describe_command(name, command)}


def describe_command(name: str, command: Any) -> _Pairs:
    """A command is a signature: its arguments go by position, and its options by keyword."""
    parameters, declared = [], inspect.signature(command.callback).parameters
    arguments = [given for given in command.params if given.param_type_name == "argument"]
    for given in command.params:
        types = _plain_types(declared[given.name].annotation)
        choices = [item.value for each in types if issubclass(each, Enum) for item in each]
        takes = "choice" if choices else " ".join(each.__name__ for each in types)
        default = None if given.required else _text(given.default)
        is_option = given not in arguments
        for spelling in [*given.opts, *given.secondary_opts] if is_option else [f"#{arguments.index(given) + 1}"]:
            parameters.append([spelling, "keyword_only" if is_option else "positional_only", default])
            yield f"flag {name} {spelling}", takes + ", repeated" * (given.multiple or given.nargs < 0)
            yield from ((f"choice {name} {spelling} {choice}", True) for choice in choices)
    yield f"signature {name}", sorted(parameters, key=lambda parameter: parameter[1] == "keyword_only")


def _plain_types(annotation: Any) -> list[type]:
    """Of `Annotated[list[Path] | None, ...]`, just `Path`."""
    inner = get_args(annotation)[:1] if get_origin(annotation) is Annotated else get_args(annotation)
    if inner:
        return [each for part in inner for each in _plain_types(part)]
    return [] if annotation is type(None) else [annotation]


def packet_facts() -> Facts:
    from onboard.flight import packets

    facts: Facts = {f"value packets {name}": getattr(packets, name) for name in _FRAMING}
    for packet in packets.DEFINITIONS:
        facts[f"packet {packet.name}"] = {
            "apid": packet.apid,
            "is_command": packet.is_command,
            "fields": [[field.name, field.type, *field.parts] for field in packet.fields],
            "item": [[field.name, field.type, *field.parts] for field in packet.item],
            "max_items": packet.max_items,
        }
        for field in (*packet.fields, *packet.item):
            facts |= {f"label {packet.name}.{field.name} {label.name}": label.value for label in field.labels}
    return facts


def c_facts() -> Facts:
    from ground.export.library.header import header

    return dict(describe_header(header("cortex-m7")))


def describe_header(text: str) -> _Pairs:
    """Members go by order and not by offset: C is compatible in source, and a struct within another may grow."""
    text = re.sub(r"/\*.*?\*/|\\\n", "", text, flags=re.DOTALL)
    for name, parameters, body in re.findall(r"^#define (\w+)(\(.*?\))?(.*)", text, re.MULTILINE):
        yield f"macro {name}", body.strip() if name in _FIXED_MACROS else len(re.findall(r"\w+", parameters))
    for name, body in re.findall(r"enum (\w+) \{(.*?)\}", text, re.DOTALL):
        yield from ((f"enum {name} {item}", int(value)) for item, value in re.findall(r"(\w+) = (-?\d+)", body))
    for body, name in re.findall(r"typedef struct \w+ \{(.*?)\} (\w+);", text, re.DOTALL):
        yield f"struct {name}", [" ".join(member.split()) for member in body.split(";")[:-1]]
    for returns, name, parameters in re.findall(r"^(\w+) (shortarc_\w+)\((.*?)\);", text, re.DOTALL | re.MULTILINE):
        yield f"function {name}", f"{returns} ({' '.join(parameters.split())})"
