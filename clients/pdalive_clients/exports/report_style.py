"""How the report looks, on a screen and on A4 or Letter."""

_STYLE = """
:root { color-scheme: only light; print-color-adjust: exact; }
body { font: 13px/1.4 system-ui, "Segoe UI", sans-serif; color: #1a1a1a; background: #fff;
  max-width: 860px; margin: 24px auto; padding: 0 16px; }
h1, h3, dd, li, p, figcaption { overflow-wrap: anywhere; }
h1 { font-size: 1.7em; margin: 0 0 .4em; }
h2 { font-size: 1.25em; margin: 1.3em 0 .5em; border-bottom: 1.5px solid #1a1a1a; }
h3 { font-size: 1.05em; margin: 1em 0 .2em; }
h3 span, dt, .note { color: #555; font-weight: normal; }
h2, h3 { break-after: avoid; }
.whole, tr, figure, .warnings { break-inside: avoid; }
.note { font-size: .9em; margin: .3em 0; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 1px 16px; margin: .5em 0; }
dd, figure { margin: 0; }
table { border-collapse: collapse; width: 100%; margin: .4em 0; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: 2px 6px; border-bottom: 1px solid #ddd; vertical-align: baseline;
  overflow-wrap: break-word; max-width: 17em; }
th { border-color: #888; font-weight: 600; vertical-align: bottom; }
.number { text-align: right; }
td.number { white-space: nowrap; }
.small { font-size: .88em; }
.small td { padding-block: 1px; }
.flags { color: #9a3400; font-weight: 600; }
.warnings { border: 1px solid #b36b00; border-left-width: 6px; background: #fff8e8; padding: 6px 10px;
  margin: .7em 0; }
.remarks, .interval { color: #555; }
.interval, .under { font-size: .88em; }
.under { white-space: normal; }
.results .interval { display: block; }
.fine { border: 1px solid #00734f; border-left-width: 6px; background: #eefaf4; padding: 6px 10px;
  margin: .7em 0; }
.runs { display: grid; grid-template-columns: repeat(3, minmax(0, 1fr)); gap: 2px 10px; }
.runs .note { margin: 0; font-size: .82em; }
.changes td { max-width: 26em; }
.changes td:first-child { white-space: nowrap; }
summary { cursor: pointer; margin-top: 1em; color: #005a96; }
.warnings ul { margin: 0; padding-left: 1.3em; }
.alert { border: 4px solid #b00020; color: #8a0018; background: #fff0f1; padding: 8px 14px; margin: 0 0 1em; }
.alert strong { font-size: 1.6em; text-transform: uppercase; }
.alert p { margin: .2em 0; }
pre, code { font: .9em/1.35 ui-monospace, Consolas, monospace; white-space: pre-wrap;
  overflow-wrap: anywhere; }
pre { border-left: 3px solid #ddd; padding-left: 10px; }
.pair { display: grid; grid-template-columns: 1fr 1fr; gap: 4px 20px; align-items: start; }
figcaption { font-weight: 600; margin-top: .5em; }
svg { display: block; width: 100%; overflow: visible; }
svg text { font-size: 10px; fill: #333; text-anchor: middle; }
svg .end { text-anchor: end; }
svg .label { font-size: 9px; paint-order: stroke; stroke: #fff; stroke-width: 2px; }
svg .named { font-size: 10px; font-weight: 600; fill: #000; }
polyline, path { fill: none; stroke-linejoin: round; }
.grid { stroke: #e8e8e8; stroke-width: .6; }
.axis { stroke: #555; stroke-width: .8; }
.series-1 { --ink: #c05000; } .series-2 { --ink: #007a59; } .series-3 { --ink: #a04a84; }
.series-4 { --ink: #9c6b00; } .series-5 { --ink: #555; }
g .baseline { stroke: #1a1a1a; stroke-width: .7; }
.trace { stroke: var(--ink, #005a96); stroke-width: 1.1; }
.baseline { stroke: #d55e00; stroke-width: .9; }
.area { fill: var(--ink, #005a96); fill-opacity: .17; }
.point { fill: #005a96; }
.outlier { fill: #fff; stroke: #b00020; stroke-width: 1.5; }
.sample { stroke: #d55e00; stroke-width: 2; }
@media print { body { font-size: 9pt; margin: 0; padding: 0; max-width: none; }
  .new-page { break-before: page; margin-top: 0; }
  details:not([open]), summary { display: none; } }
@page { margin: 16mm 14mm;
  @bottom-right { content: "Page " counter(page) " of " counter(pages); font: 8pt sans-serif; } }
"""


def style(footer: str, alert: str) -> str:
    """Each printed page carries `footer` and `alert`, since pages get separated."""
    return (
        f'{_STYLE}@page {{ @bottom-left {{ content: "{_escaped(footer)}"; font: 8pt sans-serif; }}\n'
        f'  @top-center {{ content: "{_escaped(alert)}"; font: bold 12pt sans-serif; color: #b00020; }} }}\n'
    )


def _escaped(text: str) -> str:
    return "".join(sign if sign.isalnum() else f"\\{ord(sign):06x}" for sign in text)
