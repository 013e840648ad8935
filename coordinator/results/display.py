"""How results show in a notebook: as tables of HTML, and as figures."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

from coordinator.results.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS = 24


def html(title: str, facts: Mapping[str, object], notes: Iterable[str] = ()) -> str:
    """Facts that are None are left out."""
    rows = "".join(
        f'<tr><th style="text-align:left">{escape(name)}</th>'
        f'<td style="text-align:left">{_cell(value)}</td></tr>'
        for name, value in facts.items()
        if value is not None
    )
    lines = "".join(f"<p>{escape(note)}</p>" for note in notes)
    return f"<p><b>{escape(title)}</b></p><table>{rows}</table>{lines}"


def html_table(rows: Sequence[Mapping[str, object]], whole: str) -> str:
    """Its first rows. `whole` names the attribute that has them all."""
    if not rows:
        return ""
    head = "".join(f"<th>{escape(name)}</th>" for name in rows[0])
    body = "".join(
        f"<tr>{''.join(f'<td>{_cell(row.get(name))}</td>' for name in rows[0])}</tr>"
        for row in rows[:MOST_ROWS]
    )
    more = f"<p>{len(rows) - MOST_ROWS:,} more rows: see <code>.{whole}</code>.</p>"
    return f"<table><tr>{head}</tr>{body}</table>{more * (len(rows) > MOST_ROWS)}"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"
    return "" if value is None else escape(str(value))


def run_html(run: Summary) -> str:
    packets, control = run.packets, run.control
    facts = {
        "Rules": run.rules,
        "Packets": f"{packets.delivered:,} of {packets.generated:,} delivered, "
        f"{packets.queued:,} queued, {packets.lost:,} lost",
        "Throughput of all flows (Mbit/s)": run.mbps,
        **dict(_delays(run)),
        "Mean packets queued": run.mean_queued,
        "Failed transmissions": run.failed_transmissions or None,
        "Conflicts, which void the run": run.conflicts or None,
        "Airtime of control": control and f"{control.airtime:.1%}",
        "Digest": run.digest[:12] + " (the scenario does not repeat it)" * bool(run.steered),
        "Error": run.error,
    }
    title = f"{run.nodes:,} nodes, {run.slots:,} slots, seed {run.seed}, on {run.engine}"
    return html(f"Run, {run.status}: {title}", facts, run.notes)


def _delays(run: Summary) -> Iterator[tuple[str, object]]:
    names = {"streaming": "streams", "bursty": "bursts", "urgent": "urgent flows"}
    for kind, (delivered, share, composite) in run.delays().items():
        yield f"Latency of {names[kind]} (slots, delivered packets)", delivered
        yield f"Undelivered of {names[kind]}", None if share is None else f"{share:.1%}"
        yield f"Composite latency of {names[kind]} (slots)", composite


def showing(figure: "Figure") -> "Figure":
    """A figure that pyplot has not made shows in a notebook only if it has this method."""
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def _png(figure: Any) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=90)
    return picture.getvalue()
