"""GEXF, as Gephi and networkx write it."""

from coordinator.formats.listing import (
    FROM_DRAWING,
    POSITION_KEYS,
    Attributes,
    Link,
    Listing,
    Node,
    lowered,
    word,
)
from coordinator.inputs.errors import InputError
from coordinator.inputs.xml_stream import XmlStream


def read(text: str) -> Listing:
    reader = _Reader()
    reader.parse_text(text)
    listing = reader.listing
    listing.drop_groups(reader.groups)
    if reader.drawn and not any(node.attributes.keys() & POSITION_KEYS for node in listing.nodes):
        for attributes, position in reader.drawn:
            attributes.update(position)
        listing.assumed.append(FROM_DRAWING)
    return listing


class _Reader(XmlStream):
    def __init__(self) -> None:
        super().__init__()
        self.listing = Listing("gexf")
        self.groups: set[object] = set()
        self.drawn: list[tuple[Attributes, Attributes]] = []
        """A node's attributes, and its place in the picture."""
        self._owners: list[Attributes] = []
        """The attributes of the nodes or the link that we are inside."""
        self._titles: dict[tuple[str, str], str] = {}
        self._defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
        self._class = self._title = ""
        self._graphs = 0

    def start(self, tag: str, given: dict[str, str]) -> None:
        if not self.inside and tag != "gexf":
            raise InputError(f"is XML, but <{tag[:40]}> and not GEXF")
        if tag in self._defaults:
            self._add(tag, given)
        elif tag == "attvalue" and self._owners:
            kind = "edge" if "edge" in self.inside else "node"
            key = given.get("for", given.get("id", ""))
            self._owners[-1][self._titles.get((kind, key), word(key))] = given.get("value")
        elif tag == "position" and self.inside[-1] == "node":
            flat = word(given.get("z", "0")).strip("-0.") == ""
            position = {axis: given.get(axis) for axis in ("xy" if flat else "xyz")}
            self.drawn.append((self._owners[-1], position))
        elif tag == "attributes":
            self._class = word(given.get("class"))
        elif tag == "attribute":
            self._title = word(given.get("title", given.get("id")))
            self._titles[self._class, given.get("id", "")] = self._title
        elif tag == "graph":
            self._graphs += 1
            if self._graphs > 1:
                raise InputError("a second graph begins; keep one")
            self.listing.directed = word(given.get("defaultedgetype")) == "directed"
            if word(given.get("mode")) == "dynamic":
                self.listing.assumed.append("its times are ignored, so all links exist at once")

    def _add(self, tag: str, given: dict[str, str]) -> None:
        attributes = self._defaults[tag] | lowered(given)
        self.count(len(self._defaults[tag]))
        if tag == "node":
            self.groups.add(self._owners[-1].get("id") if self._owners else given.get("pid"))
            self.listing.nodes.append(Node(self.place, given.get("id"), attributes))
        else:  # An edge's type is its direction, which `read_directions` applies.
            ends = attributes.pop("source", None), attributes.pop("target", None)
            if "type" in given:
                attributes["direction"] = given["type"]
            self.listing.links.append(Link(self.place, *ends, attributes))
        self.listing.check_size()
        self._owners.append(attributes)

    def end(self, tag: str, text: str) -> None:
        if tag in self._defaults:
            self._owners.pop()
        elif tag == "default" and self._class in self._defaults:
            self._defaults[self._class][self._title] = text
