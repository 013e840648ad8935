"""The manual's tables of keys and of results say what the code does."""

import re
import tomllib
from typing import Literal, get_args, get_origin

import pytest

import bpmesh
from bpmesh.api import prepare
from bpmesh.experiments.studies.study_file import StudyFile
from coordinator.formats.topology_keys import DEFAULT_NODES, WIRE_MBPS
from coordinator.inputs.schema import Table
from coordinator.measure.counts import ControlCost
from coordinator.results.figures import COMPARISON, STUDY, WIFI, figures_for
from coordinator.results.summary import FlowResult, Summary
from coordinator.scenario.control import Control
from coordinator.scenario.radio import Radio
from coordinator.scenario.routing import URGENCY
from coordinator.scenario.scheduler import Scheduling
from tests.support import ROOT

SCENARIO_PART, _, STUDY_PART = (ROOT / "docs/keys.md").read_text().partition("## Study files")
RESULTS = (ROOT / "docs/results.md").read_text()
PAGES_AND_SCHEMAS = pytest.mark.parametrize(
    ("text", "schema"),
    [(SCENARIO_PART, bpmesh.Scenario), (STUDY_PART, StudyFile)],
    ids=["scenario", "study"],
)


def parts(annotation):
    """A type, and all types within it."""
    yield annotation
    for argument in get_args(annotation):
        yield from parts(argument)


def fields_of(schema, prefix=""):
    """Each dotted key with its field. A table is no key itself, but a list of tables is."""
    fields = {}
    for name, field in schema.model_fields.items():
        within = list(parts(field.annotation))
        tables = [one for one in within if isinstance(one, type) and issubclass(one, Table)]
        if not tables or list in map(get_origin, within):
            fields[prefix + name] = field
        for table in tables:
            fields |= fields_of(table, f"{prefix}{name}.")
    return fields


def rows_of(text):
    """The default and the meaning of each key."""
    rows = re.findall(r"(?m)^\| `([\w.]+)` \| (.*?) \| (.*) \|$", text)
    assert len(rows) == len({key for key, *_ in rows})
    return {key: cells for key, *cells in rows}


def settled_defaults():
    """The defaults of the keys that the schema leaves at None, from where the code settles them."""
    plain = bpmesh.Scenario()
    from_file = prepare(plain.replace({"topology.file": ROOT / "examples/ladder.json"}), "memory")
    defaults = {
        "period_slots": [plain.period],
        "topology.nodes": [DEFAULT_NODES],
        "topology.wires": [from_file.scenario.topology.wires],
        "topology.wire_mbps": [WIRE_MBPS],
        "interference.range": [plain.interference.reach],
        "routing.toll": [from_file.tolls[0]],
        "routing.detour": [from_file.tolls[1]],
        "routing.urgency": [URGENCY],
        "scheduler.handshake": [not Scheduling(model="csma").has_hidden_senders],
        "scheduler.hold_slots": [plain.hold_slots],
        "overhead.control_mbps": [plain.control_mbps],
    }
    paper, lean = (Control(protocol=name).filled_in() for name in ("paper", "lean"))
    return defaults | {f"control.{key}": [paper[key], lean[key]] for key in paper}


@PAGES_AND_SCHEMAS
def test_one_page_has_every_key_and_no_other(text, schema):
    assert set(rows_of(text)) == set(fields_of(schema))


@PAGES_AND_SCHEMAS
def test_each_key_has_the_default_that_the_page_gives(text, schema):
    rows, settled = rows_of(text), settled_defaults()
    for key, field in fields_of(schema).items():
        cell = rows[key][0]
        assert (cell == "required") == field.is_required(), key
        # Values stand as code. Any other default is told in words.
        written = re.findall(r'`([\d"\[-][^`]*|true|false)`', cell)
        values = [tomllib.loads(f"value = {one}")["value"] for one in written]
        if key == "radio.rates":
            values = [Radio(rates=name).rates for name in values]
        if field.default is None:
            assert values == settled.get(key, []), key
        elif not field.is_required() and field.default_factory is None:
            assert values == [field.default], key


@PAGES_AND_SCHEMAS
def test_the_page_names_each_choice_of_a_key(text, schema):
    rows = rows_of(text)
    rows["topology.format"] = [(ROOT / "docs/topologies.md").read_text()]
    choices = [
        (key, choice)
        for key, field in fields_of(schema).items()
        for part in parts(field.annotation)
        if get_origin(part) is Literal
        for choice in get_args(part)
    ]
    assert choices
    assert [(k, c) for k, c in choices if not re.search(f'`"?{c}"?`', "".join(rows[k]))] == []


def names_in(heading):
    """The names in the first column of the table that follows this text in results.md."""
    table = re.search(r"\| --- \|\n(.*?)(\n\n|\Z)", RESULTS.partition(heading)[2], re.DOTALL)[1]
    return {name for row in table.splitlines() for name in re.findall("`(.*?)`", row.split("|")[1])}


@pytest.mark.parametrize(
    ("heading", "record"),
    [("### flows.csv", FlowResult), ("### summary.json", Summary), ("| Under `", ControlCost)],
)
def test_results_has_every_field_and_no_other(heading, record):
    assert names_in(heading) == set(record.model_fields)


def test_results_has_every_figure_of_the_csv_files_and_no_other():
    names = set()
    for figure in figures_for(COMPARISON | WIFI | STUDY):
        placeholder = "PHASE" if figure.name.startswith("timing") else "KIND"
        names.add(figure.name.replace(figure.part, placeholder) if figure.part else figure.name)
    assert names_in("\n## Figures") == names


def test_results_has_every_file_of_a_run_folder(tmp_path):
    scenario = bpmesh.Scenario(
        slots=30,
        mobility={"speed": 20},
        sinks={"uplink": ["n0"]},
        traffic={"to": "uplink"},
        faults=[{"slot": 5, "action": "kill", "node": "n1"}],
    )
    bpmesh.run(scenario, engine="memory", out=tmp_path, trace=True, capture=True)
    written = {file.name for file in tmp_path.iterdir()}
    assert len(written) > 15
    assert written <= names_in("## The files of a run folder")
