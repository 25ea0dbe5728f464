"""TOML files that a person typed, read into dataclasses, with errors that say what to mend."""

import difflib
import math
import os
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect as shapes

from pdalive.errors import SettingsError

__all__ = ["load_toml", "parse_toml", "path_beside", "read_text", "suggest"]

T = TypeVar("T")

_TABLES = (shapes.StructType, shapes.DataclassType)
_LISTS = (shapes.ListType, shapes.VarTupleType, shapes.SetType, shapes.FrozenSetType)
# For each plain type: the TOML values it takes, and how a person would call them.
_PLAIN: dict[type, tuple[tuple[type, ...], str]] = {
    shapes.BoolType: ((bool,), "true or false"),
    shapes.IntType: ((int,), "a whole number"),
    shapes.FloatType: ((int, float), "a number"),
    shapes.StrType: ((str,), "text in quotes"),
    shapes.CustomType: ((str,), "text in quotes"),
    shapes.DictType: ((dict,), "a table"),
    shapes.TupleType: ((list,), "a list in [ ]"),
    **dict.fromkeys(_TABLES, ((dict,), "a table")),
    **dict.fromkeys(_LISTS, ((list,), "a list in [ ]")),
}


class _MistakeError(Exception):
    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f", {key}: {cause}" if key else f": {cause}")


def load_toml(path: Path, kind: type[T], error: type[SettingsError] = SettingsError) -> tuple[T, str]:
    """The file as a `kind` (a dataclass or msgspec Struct, nested at will), and its text."""
    text = read_text(path, error)
    return parse_toml(text, str(path), kind, error), text


def read_text(path: Path, error: type[SettingsError] = SettingsError) -> str:
    """A typed file's text: UTF-8, or UTF-16 where Notepad has marked it so."""
    try:
        data = path.read_bytes()
    except (OSError, ValueError) as fault:
        cause = getattr(fault, "strerror", None) or fault
        raise error(f"{path}: cannot be read ({cause}). Check the path.") from None
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as fault:
        line = data.count(b"\n", 0, fault.start) + 1
        raise error(f"{path}, line {line}: the text is not UTF-8. Save the file as UTF-8.") from None


def parse_toml(text: str, source: str, kind: type[T], error: type[SettingsError] = SettingsError) -> T:
    """`text` as a `kind`. `source` names it in errors."""
    try:
        table = tomllib.loads(text.removeprefix("\ufeff"))
    except tomllib.TOMLDecodeError as fault:
        raise error(source + _syntax_message(text, str(fault))) from None
    try:
        _check(table, shapes.type_info(kind), "")
        return msgspec.convert(table, kind, dec_hook=lambda custom, value: custom(value))
    except _MistakeError as mistake:
        raise error(f"{source}{mistake}") from None
    except msgspec.ValidationError as fault:
        cause, _, key = str(fault).partition(" - at `$.")
        place = f"{source}, {key.rstrip('`')}" if key else source
        raise error(f"{place}: {cause.rstrip('.')}. Correct the value.") from None


def path_beside(folder: Path, typed: str) -> Path:
    """A path typed in a file that lies in `folder`. One typed on Windows means the same on Linux.

    Either slash parts folders, and letter case is put right where only that keeps a file from being found.
    """
    # Explorer's "Copy as path" adds the quotes.
    path = folder / os.path.expanduser(typed.strip().strip('"').replace("\\", "/"))
    if os.path.exists(path):
        return path
    found = Path()
    for part in path.parts:
        try:
            names = [] if os.path.exists(found / part) else os.listdir(found)
        except (OSError, ValueError):
            names = []
        alike = [name for name in names if name.casefold() == part.casefold()]
        found /= alike[0] if len(alike) == 1 else part
    return found


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or all of them where none is near."""
    names = list(known)
    near = difflib.get_close_matches(word.lower(), names, n=1) or [
        n for n in names if word.lower() in n.lower()
    ]
    if near:
        return f'Did you mean "{near[0]}"?'
    listed = ", ".join(name if name.isidentifier() else f'"{name}"' for name in names)
    return f"Choose from: {listed}." if names else "None is defined."


def _syntax_message(text: str, message: str) -> str:
    cause = re.sub(r" \(at [^(]*\)$", "", message)
    found = re.search(r"\(at line (\d+)", message)
    lines = text.rstrip("\n").split("\n")
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    if "\\" in line:
        way_out = "Put a Windows path in single quotes, as in 'C:\\data', or write it with /."
    elif re.search(r"=\s*-?\d+,\d", line):
        way_out = "Write decimals with a point."
    elif "twice" in cause or "overwrite" in cause:
        way_out = "Give each key and each table once."
    else:
        way_out = 'Write key = value, with text in "quotes" and every bracket closed.'
    return f", line {number}: not valid TOML ({cause}): {line[:100]}\n{way_out}"


def _check(value: Any, shape: shapes.Type, key: str) -> None:
    """Walks ahead of msgspec, which knows no nearest key and leaves a table's name out of its errors."""
    if isinstance(value, float) and not math.isfinite(value):
        raise _MistakeError(key, f"{value} is not a finite number. Give a number, or leave the key out.")
    shape = _choose(value, shape, key)
    if isinstance(shape, _TABLES):
        _check_table(value, shape, key)
    elif isinstance(shape, shapes.TupleType):
        if len(value) != len(shape.item_types):
            raise _MistakeError(key, f"the list has {len(value)} values. Give {len(shape.item_types)}.")
        for item, item_shape in zip(value, shape.item_types, strict=True):
            _check(item, item_shape, key)
    elif isinstance(value, list):
        for index, item in enumerate(value):
            _check(item, getattr(shape, "item_type", shapes.AnyType()), f"{key}[{index + 1}]")
    elif isinstance(value, dict):
        for name, item in value.items():
            _check(item, getattr(shape, "value_type", shapes.AnyType()), _join(key, name))
    elif isinstance(shape, shapes.LiteralType) and value not in shape.values:
        raise _MistakeError(key, f'"{value}" is not known. {suggest(str(value), map(str, shape.values))}')


def _choose(value: Any, shape: shapes.Type, key: str) -> shapes.Type:
    """The member of a union that `value` is meant to be."""
    members = shape.types if isinstance(shape, shapes.UnionType) else (shape,)
    members = tuple(m.type if isinstance(m, shapes.Metadata) else m for m in members)
    members = tuple(m for m in members if not isinstance(m, shapes.NoneType))
    fitting = [m for m in members if type(m) not in _PLAIN or type(value) in _PLAIN[type(m)][0]]
    if not fitting:
        wanted = " or ".join(dict.fromkeys(_PLAIN[type(m)][1] for m in members))
        shown = "a table" if isinstance(value, dict) else msgspec.json.encode(value).decode()[:60]
        raise _MistakeError(key, f"{shown} does not fit here. Give {wanted}.")
    first = fitting[0]
    if not (isinstance(first, shapes.StructType) and first.tag_field):
        return first
    tagged = {str(m.tag): m for m in fitting if isinstance(m, shapes.StructType)}
    if first.tag_field not in value:
        raise _MistakeError(key, f'"{first.tag_field}" is missing. Add it, as one of: {", ".join(tagged)}.')
    tag = str(value[first.tag_field])
    if tag not in tagged:
        raise _MistakeError(_join(key, first.tag_field), f'"{tag}" is not known. {suggest(tag, tagged)}')
    return tagged[tag]


def _check_table(table: dict[str, Any], shape: shapes.StructType | shapes.DataclassType, key: str) -> None:
    fields = {field.encode_name: field for field in shape.fields}
    for name, item in table.items():
        if name in fields:
            _check(item, fields[name].type, _join(key, name))
        elif name != getattr(shape, "tag_field", None):
            raise _MistakeError(_join(key, name), f"unknown key. {suggest(name, fields)}")
    for name, field in fields.items():
        if field.required and name not in table:
            raise _MistakeError(key, f'"{name}" is missing. Add it.')


def _join(key: str, name: str) -> str:
    return f"{key}.{name}" if key else name
