"""TOML before it is parsed: Windows paths, whose backslashes would start escapes, and absurd nesting."""

import re

__all__ = ["line_nested_beyond", "with_paths_escaped"]

_PATH_KEY = re.compile(r"(.*_)?(file|folder|method)|db|blank|noise|database|samples|command", re.IGNORECASE)
_STRING = r"""(?:"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
_TOKEN = re.compile(
    r"#.*"
    r'|"""(?:[^\\]|\\[\s\S])*?"{3,5}'
    r"|'''[\s\S]*?'{3,5}"
    rf"|(?P<key>{_STRING}|[\w-]+)(?=[^\S\n]*=)"
    rf"|{_STRING}|[\w-]+|\n+|[ \t]+|[\s\S]"
)
# It ends at the first quote after which a value can end, even with a backslash before it: "C:\data\".
_PATH = re.compile(r'"(?!"")(.*?)"(?=[^\S\n]*(?:[,\]}#\n]|\Z))')
_ESCAPED = re.compile(r'(?:[^\\]|\\[\\"]|\\u[0-9a-fA-F]{4}|\\U00[01][0-9a-fA-F]{5})*')


def with_paths_escaped(text: str) -> str:
    """`text` with the backslashes doubled in each path that was typed with single ones. Lines stay put."""
    pieces: list[str] = []
    outer_keys: list[str] = []
    key, position = "", 0
    while token := _TOKEN.match(text, position):
        piece = token[0]
        if token["key"]:
            key = piece.strip("\"' ")
        elif _PATH_KEY.fullmatch(key) and (path := _PATH.match(text, position)):
            token = path
            piece = path[0] if _ESCAPED.fullmatch(path[1]) else path[0].replace("\\", "\\\\")
            # Only a command's first word is sure to be a path.
            key = "" if key.lower() == "command" else key
        elif piece in ("[", "{"):
            outer_keys.append(key)
            key = key if piece == "[" else ""
        elif piece in ("]", "}") and outer_keys:
            key = outer_keys.pop()
        elif piece[0] == "\n" and not outer_keys:
            key = ""
        elif piece in ("\u00a0", "\u3000"):
            # Pasted from a web page, or typed with a Japanese keyboard.
            piece = " "
        pieces.append(piece)
        position = token.end()
    return "".join(pieces)


def line_nested_beyond(text: str, depth: int) -> int | None:
    """The first line on which over `depth` brackets are open, or a key has over `depth` parts."""
    brackets = dots = 0
    for token in _TOKEN.finditer(text):
        first = token[0][0]
        brackets = max(0, brackets + (first in "[{") - (first in "]}"))
        dots = 0 if first in ",=\n" else dots + (first == ".")
        if max(brackets, dots) > depth:
            return text.count("\n", 0, token.start()) + 1
    return None
