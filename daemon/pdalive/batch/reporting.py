"""A sequence's report, from its stored results."""

from collections.abc import Iterator, Sequence
from typing import cast

import msgspec

from pdalive.batch.placing import Placing
from pdalive.quantitation.figures import figures
from pdalive.reports import Result
from pdalive.sequence.evaluation import Findings
from pdalive.sequence.record import Injection
from pdalive.sequence.sample_list import Role
from pdalive.sequence.stage import quantified_analytes
from pdalive.sequence.statistics import replicates
from pdalive.store.rows import timestamp
from pdalive.transport.sequence_report import Notice, SequenceReport, SequenceRow, State


def report(placing: Placing, findings: Findings, notices: Sequence[Notice] = ()) -> SequenceReport:
    listed = placing.plan.setup.listed
    methods = [group.method for group in placing.groups if group.method]
    main = max(placing.groups, key=lambda group: (bool(group.method), len(group.injections)), default=None)
    units = {a.name: a.unit for method in methods for a in quantified_analytes(method.analytes)}
    units = (listed.units if listed else {}) | units
    rows = [_row(placing, each) for each in placing.injections]
    calibrations = {each.id: each for source, _ in findings.sources if (each := source.calibration)}
    for row in rows:
        group = placing.group_of(row.run or "")
        for number in (each.calibration for each in row.results.values() if row.role in ("sample", "check")):
            if group and number is not None and number not in calibrations:
                calibrations[number] = group.record.calibration(number)
    return SequenceReport(
        folder=placing.plan.folder,
        samples=listed.source if listed else None,
        method=main.method.name if main and main.method else None,
        method_file=str(main.method.files[0]) if main and main.method and main.method.files else None,
        units=units,
        rows=rows,
        calibrations=[figures(each) for each in calibrations.values()],
        checks=[each.check for each in findings.checks],
        replicates=replicates(rows, units),
        suitability=[figure for source, _ in findings.sources for figure in source.suitability],
        notices=list(dict.fromkeys([*notices, *placing.notices, *findings.notices, *_general(placing)])),
        edits=placing.edits,
        locked=placing.is_locked,
        updated_at=timestamp(),
    )


def missing(placing: Placing, trailing: bool = True) -> list[Notice]:
    """Of listed runs that have not come. Those after the last that has are `trailing`."""
    if (listed := placing.plan.setup.listed) is None:
        return []
    rows = [each for each in placing.injections if each.listed]
    last = len(rows) if trailing else max((place for place, each in enumerate(rows) if each.run), default=0)
    absent = [each.row for each in rows[:last] if each.run is None and each.role is not Role.SKIP]
    absent = [row for row in absent if row.number not in placing.archived]
    if not absent:
        return []
    named = ", ".join(f"{row.file} (row {row.number})" for row in absent[:5])
    more = f" and {len(absent) - 5} more" if len(absent) > 5 else ""
    return [Notice("list_mismatch", f"{listed.source}: no run has come for {named}{more}. Check the names.")]


def _general(placing: Placing) -> Iterator[Notice]:
    if (listed := placing.plan.setup.listed) and listed.other_columns:
        columns = ", ".join(f'"{name}"' for name in listed.other_columns)
        yield Notice(
            "other_columns",
            f"These columns of the list are only carried into exports: {columns}.",
            alarm=False,
        )
    for group in placing.groups:
        for warning in group.method.warnings if group.method else ():
            yield Notice("method_warning", warning, alarm=False)


def _row(placing: Placing, injection: Injection) -> SequenceRow:
    row, facts = injection.row, injection.run
    waiting = SequenceRow(
        file=row.file, name=injection.name, listed=injection.listed, role=row.role.value, sample=row.sample,
        dilution=row.dilution, amounts=row.amounts, notes=row.notes, state="waiting",
    )  # fmt: skip
    if facts is None and (moved := placing.archived.get(row.number)):
        warning = f"Its run was moved into {moved.archive}, which commands open with --db."
        return msgspec.structs.replace(waiting, state="archived", warnings=[warning])
    if facts is None or (group := placing.group_of(facts.id)) is None:
        return waiting
    run, folder = placing.runs[facts.id], placing.plan.folder.replace("\\", "/").rstrip("/")
    warnings = [*run.warnings, *filter(None, [run.error, group.record.faults.get(facts.axis)])]
    arrived = msgspec.structs.replace(
        waiting,
        file=row.file if injection.listed else facts.path.removeprefix(f"{folder}/"),
        sample=row.sample or facts.sample,
        state=cast(State, run.status),
        run=run.id,
        injected_at=run.time,
        info=run.info,
        warnings=warnings,
    )
    whole = [each for each in group.record.analyses(run.id) if each.samples == run.frames]
    if not (facts.ended and whole):
        return arrived
    version = group.record.version_of(facts, whole[-1])
    general = set(group.method.warnings if group.method else ())
    return msgspec.structs.replace(
        arrived,
        version=version.analysis.version,
        results={name: _without_shape(each) for name, each in version.results.analytes.items()},
        enantiomers=version.results.enantiomers,
        reasons=version.analysis.terms.doubts,
        warnings=[
            each for each in dict.fromkeys([*warnings, *version.analysis.warnings]) if each not in general
        ],
    )


def _without_shape(result: Result) -> Result:
    return result if result.shape is None else msgspec.structs.replace(result, shape=None)
