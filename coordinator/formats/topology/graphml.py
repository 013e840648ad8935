"""GraphML."""

from coordinator.formats.listing import Attributes, Link, Listing, Node, word
from coordinator.inputs.errors import InputError
from coordinator.inputs.xml_stream import XmlStream


def read(text: str) -> Listing:
    reader = _Reader()
    reader.parse_text(text)
    reader.listing.drop_groups(reader.groups)
    return reader.listing


class _Reader(XmlStream):
    def __init__(self) -> None:
        super().__init__()
        self.listing = Listing("graphml")
        self.groups: set[object] = set()
        self._open: list[tuple[dict[str, str], Attributes]] = []
        """The elements that we are inside: each one's XML attributes and data so far."""
        self._directed: list[bool] = []
        """The default of each graph that we are inside."""
        self._names: dict[str, str] = {}
        self._defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
        self._graphs = 0

    def start(self, tag: str, given: dict[str, str]) -> None:
        if not self.inside and tag != "graphml":
            raise InputError(f"is XML, but <{tag[:40]}> and not GraphML or GEXF")
        data = dict(self._defaults.get(tag, ()))
        self.count(len(data))
        if tag == "node":
            self.listing.nodes.append(Node(self.place, given.get("id"), data))
            self.listing.check_size()
        elif tag == "edge":
            directed = bool(self._directed and self._directed[-1])
            if "directed" in given:
                directed = word(given["directed"]) in ("true", "1")
            ends = given.get("source"), given.get("target")
            self.listing.links.append(Link(self.place, *ends, data, directed))
            self.listing.check_size()
        elif tag == "key":
            self._names[given.get("id", "")] = word(given.get("attr.name", given.get("id")))
        elif tag == "graph":
            self._open_graph(word(given.get("edgedefault")))
        elif tag == "hyperedge":
            raise InputError("a hyperedge is not a link between two nodes")
        self._open.append((given, data))

    def _open_graph(self, default: str) -> None:
        self._graphs += len(self.inside) == 1
        if self._graphs > 1:
            raise InputError("a second graph begins; keep one")
        if self.inside[-1] == "node":
            self.groups.add(self._open[-1][0].get("id"))
        inherited = not default and bool(self._directed) and self._directed[-1]
        self._directed.append(default == "directed" or inherited)

    def end(self, tag: str, text: str) -> None:
        given, _ = self._open.pop()
        if tag == "graph":
            self._directed.pop()
        elif tag == "data":
            key = given.get("key", "")
            self._open[-1][1][self._names.get(key) or word(key)] = text
        elif tag == "default" and self.inside[-1] == "key":
            declared = self._open[-1][0]
            for kind, defaults in self._defaults.items():
                if declared.get("for", "all") in (kind, "all"):
                    defaults[self._names[declared.get("id", "")]] = text
