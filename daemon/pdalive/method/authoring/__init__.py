"""Help to write a method: functions of a run and the times of its peaks. They write nothing to keep."""

from pdalive.method.authoring.crossings import Crossings, list_crossings
from pdalive.method.authoring.pair import Pair, Pick, pair_method
from pdalive.method.authoring.resolving import Component, Resolved, resolve_window
from pdalive.method.authoring.starter import Starter, starter_method
from pdalive.method.authoring.survey import Compound, Survey, survey_run
from pdalive.method.authoring.text import Source, file_names, spectra_toml, spectrum_text

__all__ = [
    "Component",
    "Compound",
    "Crossings",
    "Pair",
    "Pick",
    "Resolved",
    "Source",
    "Starter",
    "Survey",
    "file_names",
    "list_crossings",
    "pair_method",
    "resolve_window",
    "spectra_toml",
    "spectrum_text",
    "starter_method",
    "survey_run",
]
