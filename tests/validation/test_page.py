import click
import pytest

from tests.validation.__main__ import MODULES, PAGE, with_table


@pytest.mark.parametrize("name", MODULES)
def test_page_has_a_place_for_each_module(name):
    assert f": {name} -->" in PAGE.read_text(encoding="utf-8")


def test_only_the_marked_table_is_replaced():
    other = "<!-- b -->\nkept\n<!-- end -->\n"
    page = with_table(f"Text\n<!-- a -->\nold\n<!-- end -->\n{other}", "a", [("R²", "1")])
    assert (
        page == f"Text\n<!-- a -->\n\n| Measure | Value |\n| --- | --- |\n| R² | 1 |\n\n<!-- end -->\n{other}"
    )
    with pytest.raises(click.ClickException, match="<!-- c -->"):
        with_table(page, "c", [])
