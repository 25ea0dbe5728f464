import click
import pytest

from tests.pages import write_tables
from tests.validation.__main__ import MODULES, PAGE


@pytest.mark.parametrize("name", MODULES)
def test_page_has_a_place_for_each_module(name):
    assert f": {name} -->" in PAGE.read_text(encoding="utf-8")


def test_only_the_marked_table_is_replaced(tmp_path):
    page, other = tmp_path / "page.md", "<!-- b -->\nkept\n<!-- end -->\n"
    page.write_text(f"Text\n<!-- a -->\nold\n<!-- end -->\n{other}", encoding="utf-8")
    write_tables(page, {"a": [("Measure", "Value"), ("R²", "1")]})
    assert (
        page.read_text(encoding="utf-8")
        == f"Text\n<!-- a -->\n\n| Measure | Value |\n| --- | --- |\n| R² | 1 |\n\n<!-- end -->\n{other}"
    )
    with pytest.raises(click.ClickException, match="<!-- c -->"):
        write_tables(page, {"c": []})
