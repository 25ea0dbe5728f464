"""What a plot holds. Playwright's own `wait_for_function` needs eval, which the page forbids."""

from tests.system.lab import until


def drawn(page, kind):
    """The first lane's line of that kind, "raw" or "denoised"."""
    return page.evaluate(
        """kind => {
            const line = document.querySelector('.lanes')?.data?.find((each) => each.meta === kind);
            return { x: line?.x ?? [], y: line?.y ?? [] };
        }""",
        kind,
    )


def until_drawn(page, kind, time_min):
    until(lambda: max(drawn(page, kind)["x"], default=-1) > time_min - 1e-6)


def x_range(page, plot=".lanes"):
    return page.evaluate("plot => document.querySelector(plot).layout.xaxis.range", plot)
