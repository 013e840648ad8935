"""SUMO's floating car data, as `--fcd-output` writes it."""

import re

from coordinator.formats.movement.fields import clock_seconds, number, seconds
from coordinator.formats.movement.timesteps import MOVERS, Timesteps
from coordinator.formats.movement.waypoints import FLAT, KINDS, Waypoints
from coordinator.inputs import limits
from coordinator.inputs.errors import InputError
from coordinator.inputs.values import shown
from coordinator.inputs.xml_stream import XmlStream

_HEAD = 100_000
_GEO = re.compile(r"""<fcd-output\.geo\s+value\s*=\s*["'](?:true|1|yes|on|x)["']""", re.IGNORECASE)
_LONG_TAG = re.compile(rf"<[^!<][^<]{{{limits.MAX_LINE_CHARACTERS}}}")
_OTHER_SUMO_ROOTS = {
    *("netstate", "sumo-netstate", "full-export", "emission-export", "trajectories", "tripinfos"),
    *("routes", "net", "configuration", "sumoConfiguration"),
}


def read(text: str) -> Waypoints:
    export = _Export()
    export.parse_text(text)
    found = export.steps.finish(bool(_GEO.search(text, 0, _HEAD)))
    if export.has_containers:
        found.notes.append("containers are left out: the nodes are vehicles and persons")
    if len(export.heights) > 1:
        found.notes.append(FLAT)
    return found


class _Export(XmlStream):
    def __init__(self) -> None:
        super().__init__()
        self.steps = Timesteps()
        self.has_containers = False
        self.heights: set[str] = set()

    def parse_text(self, text: str) -> None:
        """A trace has far more attributes than a topology, so their limit is on each tag."""
        if long := _LONG_TAG.search(text):
            line = text.count("\n", 0, long.start()) + 1
            raise InputError(
                f"line {line}: has a tag of over {limits.MAX_LINE_CHARACTERS:,} characters"
            )
        try:
            self.parse_decoded(text)
        except InputError as error:
            if self.inside and "not valid XML" in str(error) and "</fcd-export" not in text[-1000:]:
                raise InputError(f"{error}; is the file cut short?") from None
            raise

    def count(self, values: int) -> None:
        self.values += values
        limits.at_most(self.values, 2 * limits.MAX_WAYPOINTS, "elements")

    def start(self, tag: str, given: dict[str, str]) -> None:
        if not self.inside:
            _check_root(tag)
        elif tag in MOVERS:
            self._sample(tag, given)
        elif tag == "timestep":
            if "time" not in given:
                raise InputError("a timestep has no time")
            time = given["time"]
            self.steps.begin(clock_seconds(time) if ":" in time else seconds(time))
        elif tag == "container":
            self.has_containers = True

    def _sample(self, kind: str, given: dict[str, str]) -> None:
        if "timestep" not in self.inside:
            raise InputError(f"a {kind} stands outside any timestep")
        if "x" not in given or "y" not in given:
            raise InputError(f"a {kind} lacks x or y; SUMO's --fcd-output.attributes needs both")
        x, y = number(given["x"], "x"), number(given["y"], "y")
        speed = number(given.get("speed") or "0", "the speed")
        self.steps.add(kind, given.get("id", ""), x, y, speed, self.line)
        if "z" in given and len(self.heights) < 2:
            self.heights.add(given["z"])


def _check_root(tag: str) -> None:
    if tag in _OTHER_SUMO_ROOTS:
        raise InputError(f"is SUMO's <{tag}>, not floating car data; run SUMO with --fcd-output")
    if tag != "fcd-export":
        raise InputError(f"is XML that begins with {shown(tag)}; a trace is {KINDS}")
