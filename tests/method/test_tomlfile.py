from dataclasses import dataclass, field
from pathlib import Path

import pytest

from pdalive.errors import MethodError, SettingsError
from pdalive.tomlfile import load_toml, parse_toml


@dataclass(frozen=True)
class Watch:
    folder: Path
    idle_timeout_s: float = 30.0
    span: tuple[float, float] | None = None


@dataclass(frozen=True)
class Config:
    name: str = ""
    watch: dict[str, Watch] = field(default_factory=dict)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_notepads_encodings_are_read(tmp_path, encoding):
    text = 'name = "µ"\r\n[watch.a]\r\nfolder = "in"\r\nidle_timeout_s = 5\r\n'
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    assert load_toml(tmp_path / "c.toml", Config) == (Config("µ", {"a": Watch(Path("in"), 5.0)}), text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("watch.a.idle_timout_s = 1", 'watch.a.idle_timout_s: unknown key. Did you mean "idle_timeout_s"'),
        ("zzz = 1", "zzz: unknown key. Choose from: name, watch"),
        ("[watch.a]", 'watch.a: "folder" is missing'),
        ('watch.a.idle_timeout_s = "5"', "watch.a.idle_timeout_s: .* Give a number"),
        ("watch.a.idle_timeout_s = true", "Give a number"),
        ("watch.a.span = [1, inf]", "watch.a.span: inf is not a finite"),
        ("watch.a.span = [1]", "watch.a.span: .* Give 2"),
        ('\nname = "C:\\data"', "(?s)line 2: .*single quotes"),
        ("name = 1,5", "(?s)line 1: .*point"),
        ("\n\nname = [", "line 3"),
    ],
)
def test_mistake_names_its_place_and_the_way_out(text, message):
    with pytest.raises(MethodError, match=message) as caught:
        parse_toml(text, "c.toml", Config, MethodError)
    assert str(caught.value).startswith("c.toml, ")


def test_unreadable_files_are_explained(tmp_path):
    with pytest.raises(SettingsError, match="cannot be read"):
        load_toml(tmp_path / "c.toml", Config)
    (tmp_path / "c.toml").write_bytes(b'\nname = "\xb5"')
    with pytest.raises(SettingsError, match=r"line 2.*UTF-8"):
        load_toml(tmp_path / "c.toml", Config)
