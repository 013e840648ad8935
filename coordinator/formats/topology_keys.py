"""The `[topology]` table of a scenario."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from coordinator.formats.networkx_graph import is_graph, snapshot
from coordinator.formats.shape_names import parse_shape
from coordinator.inputs import limits
from coordinator.inputs.schema import File, Listed, Name, Table, Word
from coordinator.inputs.values import shown

DEFAULT_NODES = 20
WIRE_MBPS = 100.0
"""Fast Ethernet, or a good line to the Internet."""
CABLES = "cables"
"""The default of `wires`: cables are kept, and tunnels are left out."""
DROP_UNPLACED = 'topology.unplaced="drop"'
"""The setting that leaves out nodes without a position, for messages."""
_FILLED_IN = ("wires", CABLES), ("wires", False), ("one_way", "keep")
SOURCES = ("nodes", "shape", "file", "graph")
"""The keys that give a mesh, of which a scenario has one."""

Format = Literal[
    "node-link",
    "meshnet-lab",
    "meshviewer",
    "netjson",
    "adjacency-json",
    "olsr-jsoninfo",
    "olsr-txtinfo",
    "batadv-vis",
    "hopglass",
    "graphml",
    "gexf",
    "gml",
    "dot",
    "edges",
    "positions",
    "matrix",
    "adjacency-list",
    "mat",
]
Coordinates = Literal["plane", "lat-lon", "lon-lat", "none"]
Metric = Literal["rate", "mbps", "kbps", "bps", "quality", "etx", "none"]
Key = Annotated[str, Field(min_length=1), Word]
_Commas = BeforeValidator(lambda value: value.split(",") if isinstance(value, str) else value)


def _wires(value: object) -> object:
    if isinstance(value, str) and value.strip().lower() == CABLES:
        return CABLES
    if not isinstance(value, bool | None):
        raise ValueError(f'should be true, false or "{CABLES}" (got {shown(value)})')
    return value


class Topology(Table):
    """Where the mesh comes from, and how its file is read. `docs/keys.md` has each key.

    A key that is None leaves the choice to the reader, which notes what it assumed.
    """

    nodes: Annotated[int, Field(ge=2, le=limits.MAX_NODES)] | None = None
    shape: Annotated[str, AfterValidator(lambda text: str(parse_shape(text)))] | None = None
    file: File | None = None
    graph: Annotated[str | None, BeforeValidator(snapshot), Field(repr=False)] = None
    """A networkx graph, kept as the node-link JSON of the moment that it was given."""
    peak_rate: float = Field(default=42.0, ge=limits.MIN_RATE, le=limits.MAX_RATE)

    format: Annotated[Format, Word] | None = None
    select: Name | None = None
    range: Annotated[float, Field(gt=0, le=limits.MAX_COORDINATE)] | None = None
    names: Key | None = None
    ends: Annotated[Literal["ids", "places"], Word] | None = None
    coordinates: Annotated[Coordinates, Word] | None = None
    metric: Annotated[Metric, Word] | None = None
    attribute: Key | None = None
    full_quality: Annotated[float, Field(gt=0)] | None = None
    etx_scale: Annotated[float, Field(ge=1)] | None = None
    directed: bool | None = None
    link_types: Annotated[list[Key], Field(min_length=1), Listed, _Commas] | None = None
    wires: Annotated[bool | Literal["cables"] | None, BeforeValidator(_wires)] = None
    wire_mbps: Annotated[float, Field(gt=0, le=1e9)] | None = None
    max_degree: Annotated[int, Field(ge=1)] | None = None
    max_length: Annotated[float, Field(gt=0)] | None = None
    down: Annotated[Literal["drop", "keep"], Word] | None = None
    unlisted: Annotated[Literal["add", "drop"], Word] | None = None
    unplaced: Annotated[Literal["keep", "drop"], Word] | None = None
    parallel: Annotated[Literal["best", "sum"], Word] | None = None
    one_way: Annotated[Literal["keep", "drop", "mirror"], Word] | None = None
    part: Name | None = None

    @property
    def is_random(self) -> bool:
        return self.shape is None and self.file is None and self.graph is None

    @model_validator(mode="before")
    @classmethod
    def _bare_source(cls, data: Any) -> Any:
        """Take a shape's name or a networkx graph in place of the whole table."""
        if isinstance(data, str):
            return {"shape": data}
        return {"graph": data} if is_graph(data) else data

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [
            key for key, value in self if value is not None and key not in ("peak_rate", "range")
        ]
        # Run folders have these values, and may be given a mesh without a file.
        given = [key for key in given if (key, getattr(self, key)) not in _FILLED_IN]
        sources = [key for key in given if key in SOURCES]
        if len(sources) > 1:
            first = "nodes (a random mesh)" if sources[0] == "nodes" else sources[0]
            raise ValueError(f"give either {first} or {sources[1]}, not both")
        if self.file is None and self.graph is None and given != sources:
            raise ValueError(f"{given[-1]} says how to read a file, and needs file")
        return self
