"""A whole method, commented, from a run and the times of its peaks."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pdalive.errors import SettingsError
from pdalive.frames import Recording
from pdalive.method.authoring.proposing import IN_MEMORY, propose_traces
from pdalive.method.authoring.survey import Compound, Survey, survey_run
from pdalive.method.authoring.text import (
    Source,
    comment,
    file_names,
    lines,
    read_table,
    relative,
    source_keys,
    spectrum_text,
    table,
)
from pdalive.method.loading import parse_method
from pdalive.method.schema import Span


@dataclass(frozen=True, eq=False)
class Starter:
    """A method that has been compiled but not written."""

    text: str
    files: dict[Path, str]
    """The resolved spectra that `text` names, to be written with it."""
    survey: Survey
    traces: dict[str, str]
    """The trace that each analyte is measured on."""
    warnings: tuple[str, ...]
    """Besides those that loading the method gives."""


def starter_method(
    run: Recording, peaks_min: Mapping[str, float], source: Source, path: Path, range_nm: Span | None = None
) -> Starter:
    """A method to be saved as `path`, for the peak near each time. `source` is where `run` is kept."""
    for name in peaks_min:
        if not name or name != name.strip() or not name.isprintable() or set(name) & set(',"'):
            raise SettingsError(f"{name!r} cannot name a peak. Give a name without commas or quotes.")
    survey = survey_run(run, peaks_min, range_nm)
    resolved = [c for c in survey.compounds if c.between_min is None and c.same_as is None]
    names = file_names(compound.name for compound in resolved)
    note = f'Resolved by MCR-ALS from "{run.name}"; at the apex.'
    contents = {names[compound.name]: spectrum_text(compound.spectrum, note) for compound in resolved}
    kept = source_keys(source, path.parent)
    with tempfile.TemporaryDirectory() as scratch:
        for file, content in contents.items():
            Path(scratch, file).write_text(content, encoding="utf-8")
        # The trials take the run from memory, as if the scratch folder were a database that held it.
        references, bare = _references(survey, IN_MEMORY, names), replace(run, warnings=())

        def trial(trace: str) -> tuple[str, ...]:
            method = parse_method("\n".join([*references, trace]), Path(scratch), "trial", lambda *_: bare)
            return tuple(warning for warning in method.warnings if warning.startswith("trial, traces."))

        proposal = propose_traces(survey, kept, trial)
    folder = path.with_name(f"{path.stem}-spectra")
    files = {name: relative(folder / file, path.parent) for name, file in names.items()}
    analytes = [compound for compound in survey.compounds if compound.named]
    traces = {c.name: proposal.measured_on[c.same_as or c.name] for c in analytes}
    twins = {c.name: traces[c.same_as] for c in survey.compounds if c.same_as and c.same_as in traces}
    warnings = (*survey.warnings, *proposal.warnings)
    heading = f'A starter method, made from "{run.name}". Check it on a standard before you report numbers.'
    parts = [
        "".join(map(comment, (heading, *warnings))),
        *_references(survey, kept, files),
        read_table(source),
        *proposal.tables,
        *(analyte_table(compound, survey.compounds, twins | traces) for compound in analytes),
        _pairs(analytes),
    ]
    written = {folder / file: content for file, content in contents.items()}
    return Starter("\n".join(filter(None, parts)), written, survey, traces, warnings)


def top_tables(survey: Survey) -> list[str]:
    width_s = float(f"{min(compound.width_s for compound in survey.compounds if compound.named):.2g}")
    return [
        comment("The wavelengths that DeSC and SBC use.") + lines({"range_nm": survey.range_nm}),
        table("denoise", None, {"peak_width_s": width_s}, "The narrowest peak's width at half height."),
    ]


def _references(survey: Survey, source: dict[str, object], files: Mapping[str, str]) -> list[str]:
    """The top of the method, down to its spectra."""
    parts = top_tables(survey)
    for compound in survey.compounds:
        if compound.name in files:
            note = "Resolved from overlapping peaks. Replace it with a pure standard's if you have one."
            parts.append(table("spectra", compound.name, {"file": files[compound.name]}, note))
        elif compound.same_as is None:
            keys = {**source, "between_min": compound.between_min, "background_min": compound.background_min}
            parts.append(
                table("spectra", compound.name, keys, "The mean on the peak, less the mean beside it.")
            )
    return parts


def analyte_table(compound: Compound, peaks: Sequence[Compound], traces: Mapping[str, str]) -> str:
    """`traces` has the trace of each peak that has one."""
    trace = traces[compound.name]
    gaps_min = [abs(c.apex_min - compound.apex_min) for c in peaks if traces.get(c.name) == trace]
    # It must not claim another peak of its trace.
    room_min = min((0.45 * gap for gap in gaps_min if gap), default=math.inf)
    tolerance_min = min(max(0.03 * compound.apex_min, compound.width_s / 60), room_min)
    keys = {
        "trace": trace,
        "retention_min": round(compound.apex_min, 3),
        "tolerance_min": float(f"{tolerance_min:.2g}"),
    }
    return table("analytes", compound.name, keys) + comment('unit = "mg/L"')


def _pairs(analytes: list[Compound]) -> str:
    """Only a hint, because isomers and homologues share spectra too."""
    twins = [(c.same_as, c.name) for c in analytes if c.same_as]
    pairs = lines({f"pair_{number}": pair for number, pair in enumerate(twins, 1)})
    hint = [
        "If these are enantiomers, this gives their ratio and excess.",
        "[enantiomers]",
        *pairs.splitlines(),
    ]
    return "".join(f"# {line}\n" for line in hint) if twins else ""
