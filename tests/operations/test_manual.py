import ast
import re

from tests.operations.bench import ROOT

# Where a call takes an alarm's code, and the tables from which codes are looked up.
CALLS = {"sound": 0, "hold": 0, "Notice": 0, "sound_once": 2}
TABLES = {"_CODES", "_ALARMS"}


def codes_in_source():
    for path in (ROOT / "daemon").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case ast.Call(ast.Name(name) | ast.Attribute(attr=name), arguments) if name in CALLS:
                    holders = arguments[CALLS[name] :][:1]
                case ast.Assign([ast.Name(name)], value) if name in TABLES:
                    holders = [value]
                case _:
                    continue
            for part in (part for holder in holders for part in ast.walk(holder)):
                if isinstance(part, ast.Constant) and re.fullmatch(r"[a-z_]+", str(part.value)):
                    yield part.value


def test_table_of_alarms_has_every_code_in_the_source_and_no_other():
    manual = (ROOT / "docs" / "operations.md").read_text(encoding="utf-8")
    table = manual.partition("\n## Alarms\n")[2].partition("\n## ")[0]
    assert set(re.findall(r"^\| `(\w+)`", table, re.MULTILINE)) == set(codes_in_source())
