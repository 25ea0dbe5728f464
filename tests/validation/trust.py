"""Detection and false-alarm rates of the test of a peak's spectra. Counts are of peaks."""

from pathlib import Path

from tests.validation import trust_real, trust_simulated


def figures(real_data: Path | None, quick: bool) -> list[tuple[str, str, str]]:
    """Rows of ("real" or "simulated", measure, value). Without `real_data`, only the simulated ones."""
    real = [] if real_data is None else [("real", *row) for row in trust_real.rows(real_data, quick)]
    return real + [("simulated", *row) for row in trust_simulated.rows(quick)]
