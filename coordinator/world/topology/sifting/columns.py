"""The columns of a table of links or positions that nothing reads."""

from coordinator.formats.link_kinds import LINK_KEYS
from coordinator.formats.listing import Listing, Remarks
from coordinator.formats.topology_keys import Topology
from coordinator.inputs.sheet import not_used
from coordinator.world.topology.sifting.node_list import STATE_KEYS, UPLINK_KEYS
from coordinator.world.topology.sifting.positions import Positions


def note_unused_columns(
    listing: Listing,
    topology: Topology,
    positions: Positions,
    measures: tuple[str, ...],
    remarks: Remarks,
) -> None:
    """Those that another remark names are left to it."""
    used = {*STATE_KEYS, *measures, topology.names}
    if listing.format == "edges":
        used |= LINK_KEYS
    else:
        degrees = positions.geographic and "latitude" in listing.columns
        used |= {*UPLINK_KEYS, *(("latitude", "longitude") if degrees else "xyz")}
    said = " ".join(remarks.assumed)
    remarks.assumed += not_used(
        [cell for key, cell in listing.columns.items() if key not in used and repr(key) not in said]
    )
