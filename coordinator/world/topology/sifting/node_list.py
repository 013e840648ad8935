"""A file's nodes, each once, in the order in which they first appear."""

from coordinator.formats.listing import (
    Attributes,
    Link,
    Listing,
    Node,
    Remarks,
    as_float,
    lowered,
    word,
)
from coordinator.formats.topology_keys import Topology
from coordinator.inputs import limits
from coordinator.inputs.errors import InputError, suggest
from coordinator.inputs.values import as_name, count, shown, tidy

_FALSE = ("false", "0", "0.0", "no")
_UP_FLAGS = ("is_online", "online", "up", "active", "enabled")
STATE_KEYS = (*_UP_FLAGS, "status", "state")
_DOWN_WORDS = ("down", "offline", "inactive", "disabled", "broken", "dead")
_PLACING = ("x", "y", "z", "pos", "position", "latitude", "lat", "longitude", "lon", "lng", "long")
_LABELS = ("label", "name", "hostname")
_ROLES = ("gateway", "uplink")
_FLAGS = (*_ROLES, "is_gateway", "is_uplink")
UPLINK_KEYS = (*_FLAGS, "role", "type")
_SET = ("true", "1", "1.0", "yes", "y", "x")
"""Not just any value: meshviewer's `gateway` is the address of the one that a node has chosen."""


def is_down(attributes: Attributes) -> bool:
    """Whether a node or a link is marked as not working."""
    for key in attributes.keys() & STATE_KEYS:
        if word(attributes[key]) in (_FALSE if key in _UP_FLAGS else _DOWN_WORDS):
            return True
    return False


class NodeList:
    """The listed nodes come first, wherever in the file the links stand."""

    def __init__(self, listing: Listing, remarks: Remarks) -> None:
        self.nodes: list[Node] = []
        self.index: dict[str, int] = {}
        self.moved: dict[str, tuple[str, str]] = {}
        """For an id that is listed at two positions, the places of both entries."""
        for node in listing.nodes:
            name = as_name(node.id, f"{node.place}: id")
            if name in self.index:  # The first entry holds, and later ones fill its gaps.
                first = self.nodes[self.index[name]].attributes
                if any(_differ(first.get(key), node.attributes.get(key)) for key in _PLACING):
                    self.moved.setdefault(name, (self.nodes[self.index[name]].place, node.place))
                first.update(
                    {k: v for k, v in node.attributes.items() if first.get(k) in (None, "")}
                )
                remarks.left_out["repeated node", ""] += 1
            else:
                self._add(name, node)
        self.declared = len(self.nodes)

    def ends(self, link: Link) -> tuple[int, int]:
        return self._end(link.source, "source", link), self._end(link.target, "target", link)

    def names(self, kept: list[int], topology: Topology) -> tuple[str, ...]:
        """What the mesh calls these nodes: their ids, or the attribute `topology.names`."""
        ids, key = list(self.index), topology.names
        if key is None or key == "id":
            return tuple(ids[node] for node in kept)
        names: dict[str, int] = {}
        for node in kept:
            place, _, attributes = self.nodes[node]
            if key not in attributes:
                raise InputError(
                    f"{place}: has no {key!r} to be its name{suggest(key, attributes)}"
                )
            name = as_name(attributes[key], f"{place}: {key}")
            if names.setdefault(name, node) != node:
                raise InputError(f"{place}: another node's {key} is {name!r} too")
        return tuple(names)

    def absent(self, names: dict[int, str], reasons: dict[int, str]) -> dict[str, str]:
        """What to tell a user who names a node that was left out, or names one by its label."""
        told: dict[str, str] = {}
        for (name, node), entry in zip(self.index.items(), self.nodes, strict=True):
            labels = [entry.attributes.get(key) for key in (*_LABELS, "id")]
            for alias in (name, *(tidy(label) for label in labels if isinstance(label, str))):
                if node in reasons:
                    told.setdefault(alias, f"is in the topology, but was left out: {reasons[node]}")
                elif alias != names[node]:
                    told[alias] = f"goes by the id {names[node]!r}; topology.names can change that"
        return told

    def note_unlisted(self, remarks: Remarks) -> None:
        if 0 < self.declared < len(self.nodes):
            added = count(len(self.nodes) - self.declared, "node")
            first = self.nodes[self.declared].id
            remarks.assumed.append(f"added {added} that only links name, such as {shown(first)}")

    def _end(self, value: object, what: str, link: Link) -> int:
        if isinstance(value, str) and value in self.index:
            return self.index[value]
        name = as_name(value, f"{link.place}: {what}")
        if name not in self.index:
            self._add(name, Node(link.place, name, {}))
        return self.index[name]

    def _add(self, name: str, node: Node) -> None:
        self.index[name] = len(self.nodes)
        self.nodes.append(node)
        limits.at_most(len(self.nodes), limits.MAX_NODES, "nodes")


def _differ(one: object, other: object) -> bool:
    if one in (None, "") or other in (None, ""):
        return False
    first, second = as_float(one), as_float(other)
    return one != other if first is None or second is None else first != second


def is_gateway(attributes: Attributes) -> bool:
    """Whether the file marks this node as a way out of the mesh."""
    if isinstance(flags := attributes.get("flags"), dict):
        attributes = lowered(flags) | attributes
    return any(word(attributes[key]) in _SET for key in attributes.keys() & _FLAGS) or any(
        word(attributes[key]) in _ROLES for key in attributes.keys() & ("role", "type")
    )
