"""The `[topology]` keys that folders up to 0.2.0 left unset, and whose defaults have changed."""

from coordinator.formats.link_kinds import is_wire
from coordinator.formats.listing import Remarks, word
from coordinator.formats.topology_keys import Topology
from coordinator.inputs import edition
from coordinator.inputs.errors import InputError


def earlier_defaults(
    topology: Topology, channels: str | int | None, encoding: str | None, readers: int
) -> dict[str, object]:
    """The dotted keys with which a file is read as it was then.

    Cables were left out, unless the attribute `channels` called some link a wire. One-way links
    were kept, however many nodes that lost.
    """
    wires = topology.wires
    if wires is None:
        with edition.reading(readers):
            wires = isinstance(channels, str) and _has_wired_channel(topology, channels, encoding)
    return {"topology.wires": wires, "topology.one_way": topology.one_way or "keep"}


def _has_wired_channel(topology: Topology, attribute: str, encoding: str | None) -> bool:
    from coordinator.formats.topology import read_listing
    from coordinator.world.topology.sifting.channels import channel_keys

    try:
        listing = read_listing(topology, encoding)
        key = channel_keys(listing, attribute, Remarks())[0]
    except InputError:  # The folder still opens, and a repeat tells what is wrong with the file.
        return False
    return any(is_wire(word(link.attributes.get(key)), listing) for link in listing.links)
