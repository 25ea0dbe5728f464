"""`python -m tests.dashboard.pictures` takes the manual's pictures from the demo, and draws its figure."""

import numpy as np
from playwright.sync_api import expect
from plotly.subplots import make_subplots

from tests.dashboard.browsing import LAPTOP, Served, chromium, found
from tests.pages import ROOT

IMAGES = ROOT / "docs" / "images"
BLUE, ORANGE, BLACK = "#0072b2", "#d55e00", "#222"


def gaussian(x, centre, sigma):
    return np.exp(-0.5 * ((x - centre) / sigma) ** 2)


def desc_and_sbc():
    """Two simulated compounds in one peak. With white noise, SBC's weights are the least-squares ones."""
    nm, minutes, at_nm = np.arange(210.0, 331), np.linspace(1.7, 2.4, 300), 270
    spectra = np.array([gaussian(nm, 250, 20), gaussian(nm, at_nm, 18)])
    profiles = np.array([60 * gaussian(minutes, 2.02, 0.05), 100 * gaussian(minutes, 2.07, 0.05)])
    run, slopes, at = profiles.T @ spectra, np.gradient(spectra, nm, axis=1), np.searchsorted(nm, at_nm)
    weights = np.linalg.pinv(spectra)[:, 0]
    desc = np.gradient(run, nm, axis=1)[:, at] / slopes[0, at]
    titles = (
        *("1. Two compounds, one peak", "3. DeSC: the slopes at 270 nm", "4. The DeSC trace"),
        *("2. Their spectra differ", "5. SBC: a weight for each wavelength", "6. The SBC trace"),
    )
    figure = make_subplots(2, 3, subplot_titles=titles, horizontal_spacing=0.08, vertical_spacing=0.2)

    def panel(row, col, x, y_title, pair=(), measured=None):
        if measured is not None:
            figure.add_scatter(x=x, y=measured, line_color=BLACK, showlegend=False, row=row, col=col)
        for y, name, colour, dash in zip(
            pair, ("analyte", "neighbour"), (BLUE, ORANGE), ("dot", "dash"), strict=False
        ):
            line = {"color": colour, "dash": dash, "width": 3}
            figure.add_scatter(x=x, y=y, name=name, line=line, showlegend=row == col == 1, row=row, col=col)
        figure.update_xaxes(title="Wavelength (nm)" if x is nm else "Time (min)", row=row, col=col)
        figure.update_yaxes(title=y_title, zeroline=True, zerolinecolor="#999", row=row, col=col)

    panel(1, 1, minutes, "mAU at 260 nm", profiles * spectra[:, nm == 260], run[:, nm == 260].ravel())
    panel(2, 1, nm, "Relative absorbance", spectra)
    panel(1, 2, nm, "Slope (per nm)", slopes)
    panel(2, 2, nm, "Weight", measured=weights)
    panel(1, 3, minutes, "mAU", profiles * slopes[:, [at]] / slopes[0, at], desc)
    panel(2, 3, minutes, "mAU", profiles * (spectra @ weights)[:, None], run @ weights)
    for row, col in ((2, 1), (1, 2)):
        figure.add_vline(at_nm, line={"width": 1, "color": "#666"}, opacity=1, row=row, col=col)
    legend = {"orientation": "h", "y": 1.16, "x": 0.5, "xanchor": "center"}
    margin = {"l": 70, "r": 20, "t": 90, "b": 60}
    return figure.update_layout(
        template="simple_white", width=1200, height=680, font_size=15, legend=legend, margin=margin
    )


with chromium() as browser, Served("demo", "--speed", 40) as demo, browser.new_page(viewport=LAPTOP) as page:

    def take(name, ready):
        expect(page.locator(ready).last).to_be_visible(timeout=60_000)
        page.wait_for_timeout(1200)
        page.screenshot(path=IMAGES / f"{name}.png")

    page.goto(demo.url)
    expect(found(page, "10 lot 1").locator("strong")).to_have_count(2, timeout=60_000)
    page.get_by_role("link", name="Live").click()
    take("live", ".results strong")
    page.get_by_role("link", name="Method", exact=True).click()
    take("method", ".analyte .legend")
    page.get_by_role("link", name="Sequence").click()
    take("sequence", ".grid >> text=corrected for")
    page.get_by_role("link", name="12 lot 3").first.click()
    take("review", ".interferent .main-svg")
    page.get_by_role("link", name="Calibrations").click()
    take("calibration", ".line .point")
    page.goto("about:blank")
    page.set_content(desc_and_sbc().to_html())
    page.locator(".plotly-graph-div").screenshot(path=IMAGES / "desc-and-sbc.png")
