"""What a link's attributes say about it: whether it is radio or a wire, and which way it goes."""

import re
from functools import lru_cache
from typing import NamedTuple

from coordinator.formats.listing import Link, Listing, Remarks, word
from coordinator.formats.topology_keys import Topology

RADIO = frozenset({"wifi", "wireless", "wlan", "radio"})
SUBNET = "subnet"
"""The kind of a link from a router to a network that it announces."""
ETHERNET = "ethernet"
INVISIBLE = "invisible"
"""The kind of a line that only steers the layout of a drawing."""
UNTYPED = "none"
OTHER = "other"
"""What Freifunk's maps call a cable."""
KEEP_WIRES = "topology.wires=true"

_PLANNED = frozenset({"planned", "proposed"})
_TUNNELS = frozenset({"vpn", "tunnel", "l2tp", "fastd", "wireguard", "openvpn", "gre", "ipsec"})
_CABLES = frozenset({"fiber", "fibre", "cable", "wired", "copper", "eth", "lan", ETHERNET})
_WIRES = _TUNNELS | _CABLES
_NOT_RADIO = _PLANNED | _WIRES | {SUBNET, INVISIBLE}
_TYPE_KEYS = (
    *("type", "link_type", "link type", "medium", "media", "kind", "technology"),
    *("connection", "connection_type", "column_3"),
)
_STATUS_KEYS = ("status", "state", "link_status")
_FLAGS = ("vpn", "planned", "tunnel", "wired")
_TELLING = frozenset({*_TYPE_KEYS, *_STATUS_KEYS, *_FLAGS, "linktype"})

_TRUE, _FALSE = ("true", "1", "yes"), ("false", "0", "no")
_FORWARD, _BOTH, _BACKWARD = "forward", "both", "backward"
_BY_TYPE = {"directed": _FORWARD, "undirected": _BOTH, "mutual": _BOTH}
_BY_WORD = {
    **_BY_TYPE,
    **dict.fromkeys(["forward", "oneway", "unidirectional", "uni", "simplex", ">", "→"], _FORWARD),
    **dict.fromkeys(["both", "twoway", "bidirectional", "bi", "duplex", "<>", "↔"], _BOTH),
    **dict.fromkeys(["backward", "reverse", "<", "←"], _BACKWARD),
}
_ONE_WAY_IF = dict.fromkeys(_TRUE, _FORWARD) | dict.fromkeys(_FALSE, _BOTH) | _BY_WORD
_TWO_WAY_IF = dict.fromkeys(_TRUE, _BOTH) | dict.fromkeys(_FALSE, _FORWARD) | _BY_WORD
_DIRECTION_KEYS = {
    **dict.fromkeys(["direction", "dir"], _BY_WORD),
    **dict.fromkeys(["directed", "is_directed", "oneway", "one_way"], _ONE_WAY_IF),
    **dict.fromkeys(["bidirectional", "undirected", "two_way", "twoway"], _TWO_WAY_IF),
    "type": _BY_TYPE,
}
_DRAWN = {"none": _BOTH, "back": _BACKWARD}
"""Further words of DOT's `dir`."""
LINK_KEYS = _TELLING | _DIRECTION_KEYS.keys()


def read_directions(listing: Listing, topology: Topology, remarks: Remarks) -> None:
    """Turn an attribute that gives a link's direction into the link's own."""
    present = listing.link_keys()
    meanings = {key: words for key, words in _DIRECTION_KEYS.items() if key in present}
    if listing.format == "dot":
        meanings = {key: words | _DRAWN for key, words in meanings.items()}
    one_way = set()
    for number, link in enumerate(listing.links if meanings else ()):
        for key, words in meanings.items():
            spelled = word(link.attributes.get(key)).replace("-", "").replace(" ", "")
            if way := words.get(spelled.replace("_", "")):
                del link.attributes[key]
                if way == _BACKWARD and topology.directed is not False:
                    link = link._replace(source=link.target, target=link.source)
                listing.links[number] = link = link._replace(directed=way != _BOTH)
                one_way |= {key} if way != _BOTH else set()
    if one_way and topology.directed is None and listing.format != "gexf":
        remarks.assumed.append(
            f"{min(one_way)!r} gives the direction of links (topology.directed=false ignores it)"
        )


def kinds_of(links: list[Link]) -> list[str]:
    """A link's `type`, unless another of its attributes says that it is no radio link."""
    # Maps of wired networks give every link a LinkType. It counts only if some link is radio.
    mixed = any(word(link.attributes.get("linktype")) in RADIO for link in links)
    keys = (*_STATUS_KEYS, *_TYPE_KEYS, *["linktype"] * mixed)
    kinds = []
    for link in links:
        attributes, kind = link.attributes, ""
        if not _TELLING.isdisjoint(attributes):
            words = [word(attributes[key]) for key in keys if key in attributes]
            words += [flag for flag in _FLAGS if word(attributes.get(flag)) in _TRUE]
            kind = next(filter(is_not_radio, words), word(attributes.get("type")))
        kinds.append(kind or UNTYPED)
    return kinds


def wired_kinds(present: set[str], listing: Listing, topology: Topology) -> set[str]:
    """The kinds that are kept as wires. If `link_types` names some, the others are left out."""
    if topology.wires is False:
        return set()
    wires = {kind for kind in present if is_wire(kind, listing)}
    listed = wires.intersection(topology.link_types or ())
    if topology.wires is True:
        return listed or wires
    if topology.link_types is not None and "all" not in topology.link_types:
        wires = listed
    return {kind for kind in wires if not is_tunnel(kind)}


def unwanted_kinds(
    present: set[str], wires: set[str], listing: Listing, topology: Topology, remarks: Remarks
) -> set[str]:
    """`wires` are the kinds that are kept as wires."""
    on_air = {kind for kind in present - wires if is_wire(kind, listing)}
    as_wires = f" ({KEEP_WIRES} makes them wires)"
    if topology.link_types is not None:
        wanted = set(topology.link_types)
        if wanted & {"lan", "attached"}:  # What OLSRv2 calls its subnets.
            wanted.add(SUBNET)
        unwanted = set() if "all" in wanted else present - wanted
        if on_air := on_air - unwanted:
            remarks.assumed.append(f"links of type {named(on_air)} are taken for radio{as_wires}")
    elif listing.freifunk or present & RADIO:
        unwanted = present - RADIO - {UNTYPED}
    elif (topology.wires is False or not on_air) and not wires and all(map(is_not_radio, present)):
        taken = f"and are taken for radio{as_wires * bool(on_air)}"
        remarks.assumed.append(f"all links are of type {named(present)}, {taken}")
        unwanted = present & {SUBNET}
    else:
        unwanted = set(filter(is_not_radio, present))
    return unwanted - wires


class Remedy(NamedTuple):
    """A key of `[topology]` that would keep links of these kinds."""

    kinds: set[str]
    key: str
    value: str | bool

    @property
    def setting(self) -> str:
        return setting(self.key, self.value)


def setting(key: str, value: str | bool) -> str:
    return f"topology.{key}=true" if value is True else f'topology.{key}="{value}"'


def remedies(
    present: set[str], unwanted: set[str], topology: Topology, listing: Listing
) -> list[Remedy]:
    """Wires are advised as wires only: as radio links they would interfere."""
    wires = {kind for kind in unwanted if topology.wires is not True and is_wire(kind, listing)}
    found = [Remedy(wires, "wires", True)] if wires else []
    if others := unwanted - wires - {SUBNET}:
        listed = ",".join(sorted(present - unwanted | others))
        fits = re.fullmatch(r"[\w ,./+-]{1,100}", listed) and not any("," in x for x in present)
        found.append(Remedy(others, "link_types", listed if fits else "all"))
    return found


def is_type(value: object) -> bool:
    return word(value) in RADIO or is_not_radio(word(value))


def is_tunnel(kind: str) -> bool:
    return not _TUNNELS.isdisjoint(_words(kind))


def is_wire(kind: str, listing: Listing) -> bool:
    """A cable or a tunnel that exists. Freifunk's maps give cables the type `other`."""
    if kind == OTHER:
        return listing.freifunk
    return is_not_radio(kind) and not (is_planned(kind) or _words(kind).isdisjoint(_WIRES))


def is_planned(kind: str) -> bool:
    return not _PLANNED.isdisjoint(_words(kind))


def is_not_radio(kind: str) -> bool:
    """True for `fiber optic` and `planned wifi`, false for `wireless lan`."""
    words = _words(kind)
    return is_planned(kind) or (RADIO.isdisjoint(words) and not _NOT_RADIO.isdisjoint(words))


@lru_cache(maxsize=256)
def _words(kind: str) -> frozenset[str]:
    words = frozenset(re.findall("[a-z0-9]+", kind[:80].replace("wi-fi", "wifi")))
    return words if words.isdisjoint(("no", "non", "not")) else frozenset()


def named(kinds: set[str]) -> str:
    return "/".join(sorted(kind[:20] for kind in kinds)[:4])
