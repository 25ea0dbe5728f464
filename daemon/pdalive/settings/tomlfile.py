"""TOML files that a person typed, read into dataclasses, with errors that say what to fix."""

import difflib
import math
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect as shapes

from pdalive.errors import SettingsError
from pdalive.settings.tomlpaths import line_nested_beyond, with_paths_escaped
from pdalive.settings.typedtext import read_typed

__all__ = ["load_toml", "parse_toml", "path_beside", "read_text", "spelt_as", "suggest"]

T = TypeVar("T")

# Our files nest five deep. tomllib recurses on brackets, and its memory grows as the square of a key's parts.
_MAX_DEPTH = 32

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
    """A typed file's text, in any encoding. The files that it names tell its code page."""
    return read_typed(path, lambda name: os.path.exists(path_beside(path.parent, name)), error)


def parse_toml(text: str, source: str, kind: type[T], error: type[SettingsError] = SettingsError) -> T:
    """`text` as a `kind`. `source` names it in errors."""
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))
    escaped = with_paths_escaped(text)
    if line := line_nested_beyond(escaped, _MAX_DEPTH):
        raise error(
            f"{source}, line {line}: brackets or dotted keys are nested over {_MAX_DEPTH} deep. "
            "Check that this is the right file, and that every bracket is closed."
        )
    try:
        table = tomllib.loads(escaped)
    except tomllib.TOMLDecodeError as fault:
        raise error(source + _syntax_message(text, str(fault))) from None
    except ValueError:
        raise error(f"{source}: a whole number has thousands of digits. Correct it.") from None
    try:
        table = _checked(table, shapes.type_info(kind), "")
        return msgspec.convert(table, kind, dec_hook=lambda custom, value: custom(value))
    except _MistakeError as mistake:
        raise error(f"{source}{mistake}") from None
    except msgspec.ValidationError as fault:
        cause, _, key = str(fault).partition(" - at `$.")
        place = f"{source}, {key.rstrip('`')}" if key else source
        raise error(f"{place}: {cause.rstrip('.')}. Correct the value.") from None


def path_beside(folder: Path, typed: str) -> Path:
    """A path typed in a file that lies in `folder`. One typed on Windows means the same on Linux.

    Either slash separates folders, and letter case is corrected where only that hides a file.
    """
    # Explorer's "Copy as path" adds the quotes.
    path = folder / os.path.expanduser(typed.strip().strip('"').replace("\\", "/"))
    if os.path.exists(path):
        # Windows finds it in any letter case, but a run takes its name from the spelling on disk.
        return next(filter(path.__eq__, path.parent.glob("*")), path) if os.name == "nt" else path
    found = Path()
    for part in path.parts:
        try:
            names = [] if os.path.exists(found / part) else os.listdir(found)
        except (OSError, ValueError):
            names = []
        found /= spelt_as(part, names)
    return found


def spelt_as(word: str, known: Iterable[str]) -> str:
    """The one of `known` that is `word` but for letter case, padding or Unicode form; otherwise `word`."""
    alike = [name for name in known if _folded(name) == _folded(word)]
    return alike[0] if len(alike) == 1 else word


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


def _folded(word: str) -> str:
    return unicodedata.normalize("NFKC", word).strip().casefold()


def _syntax_message(text: str, message: str) -> str:
    cause = re.sub(r" \(at [^(]*\)$", "", message)
    found = re.search(r"\(at line (\d+)", message)
    lines = text.rstrip("\n").split("\n")
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    if "\\" in line:
        way_out = "Put text that holds a backslash in single quotes, as in 'a\\b', and close every quote."
    elif re.search(r"=\s*-?\d+,\d", line):
        way_out = "Write decimals with a point."
    elif "twice" in cause or "overwrite" in cause:
        way_out = "Give each key and each table once."
    else:
        way_out = 'Write key = value, with text in "quotes" and every bracket closed.'
    return f", line {number}: not valid TOML ({cause}). {way_out} The line is: {line[:100]}"


def _checked(value: Any, shape: shapes.Type, key: str) -> Any:
    """`value`, with its keys and choices in the letter case that `shape` has.

    Walks ahead of msgspec, which knows no nearest key and leaves a table's name out of its errors.
    """
    if isinstance(value, float) and not math.isfinite(value):
        raise _MistakeError(key, f"{value} is not a finite number. Give a number, or leave the key out.")
    shape = _choose(value, shape, key)
    if isinstance(shape, _TABLES):
        return _checked_table(value, shape, key)
    if isinstance(shape, shapes.TupleType):
        if len(value) != len(shape.item_types):
            raise _MistakeError(key, f"the list has {len(value)} values. Give {len(shape.item_types)}.")
        return [_checked(item, its, key) for item, its in zip(value, shape.item_types, strict=True)]
    if isinstance(value, list):
        inner = getattr(shape, "item_type", shapes.AnyType())
        return [_checked(item, inner, f"{key}[{number}]") for number, item in enumerate(value, 1)]
    if isinstance(value, dict):
        inner = getattr(shape, "value_type", shapes.AnyType())
        return {name: _checked(item, inner, _join(key, name)) for name, item in value.items()}
    if isinstance(shape, shapes.LiteralType):
        if isinstance(value, str):
            value = spelt_as(value, (choice for choice in shape.values if isinstance(choice, str)))
        if value not in shape.values:
            raise _MistakeError(key, f'"{value}" is not known. {suggest(str(value), map(str, shape.values))}')
    return value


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
    tag_key = spelt_as(first.tag_field, value)
    if tag_key not in value:
        raise _MistakeError(key, f'"{first.tag_field}" is missing. Add it, as one of: {", ".join(tagged)}.')
    tag = spelt_as(str(value[tag_key]), tagged)
    if tag not in tagged:
        raise _MistakeError(_join(key, first.tag_field), f'"{tag}" is not known. {suggest(tag, tagged)}')
    return tagged[tag]


def _checked_table(
    table: dict[str, Any], shape: shapes.StructType | shapes.DataclassType, key: str
) -> dict[str, Any]:
    fields = {field.encode_name: field for field in shape.fields}
    tag = {shape.tag_field: shape.tag} if isinstance(shape, shapes.StructType) and shape.tag_field else {}
    checked: dict[str, Any] = {}
    for typed, item in table.items():
        name = spelt_as(typed, [*fields, *tag])
        if name in checked:
            raise _MistakeError(_join(key, typed), f'"{name}" comes twice. Write it the same way each time.')
        if name not in fields and name not in tag:
            raise _MistakeError(_join(key, name), f"unknown key. {suggest(name, fields)}")
        checked[name] = tag[name] if name in tag else _checked(item, fields[name].type, _join(key, name))
    for name, field in fields.items():
        if field.required and name not in checked:
            raise _MistakeError(key, f'"{name}" is missing. Add it.')
    return checked


def _join(key: str, name: str) -> str:
    return f"{key}.{name}" if key else name
