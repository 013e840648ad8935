"""The channels of a file's links, the rate of its wires, and which parallel link stays."""

import math
from collections import Counter
from typing import NamedTuple

from coordinator.formats.link_kinds import is_not_radio, is_wire
from coordinator.formats.listing import Listing, Remarks, as_float, word
from coordinator.formats.topology_keys import WIRE_MBPS, Topology
from coordinator.inputs import limits
from coordinator.inputs.errors import InputError, suggest
from coordinator.inputs.sheet import words_in
from coordinator.inputs.values import count, shown
from coordinator.world.mesh import WIRED

Ends = tuple[int, int]
Rates = dict[Ends, float]

_NAMES = frozenset({"channel", "chan", "band", "frequency", "freq"})
_NOT_NAMES = frozenset({"width", "bandwidth", "utilization", "busy", "load", "quality", "noise"})
_MOST_CHANNELS = 1000


class Medium(NamedTuple):
    """What the rest of a scenario says about a file's links."""

    attribute: str | None
    """That of `interference.channels`."""
    radio: bool
    """Whether `[radio]` gives the links on the air their rates."""
    packets_per_mbps: float

    def wire_rate(self, topology: Topology) -> float:
        rate = (mbps := topology.wire_mbps or WIRE_MBPS) * self.packets_per_mbps
        if not limits.MIN_RATE <= rate <= limits.MAX_RATE:
            raise InputError(
                f"topology.wire_mbps: {mbps:g} Mbit/s are {rate:,.3g} packets in a slot, but a "
                f"rate is from {limits.MIN_RATE:g} to {limits.MAX_RATE:,}; change it, or slot_ms"
            )
        return rate


def channel_keys(listing: Listing, asked: str | None, remarks: Remarks) -> list[str]:
    """The attributes that hold channels, with the one that is `asked` for first."""
    present = listing.link_keys()
    keys = [
        key
        for key in present
        if not _NAMES.isdisjoint(words := words_in(key)) and _NOT_NAMES.isdisjoint(words)
    ]
    if asked is None:
        remarks.assumed += [
            f"the links' {key[:40]!r} is not used (to give them those channels, "
            f'set interference.channels="{key[:40]}")'
            for key in keys[:1]
        ]
        return keys
    key = asked if asked in present else asked.replace(" ", "_")
    if key not in present:
        raise InputError(
            f"interference.channels: no link has the attribute {shown(asked)}"
            f"{suggest(asked, present) or _number_or(keys)}"
        )
    others = [other for other in keys if other != key]
    remarks.assumed += [
        f"channels come from {key[:40]!r}, and not from {other[:40]!r}" for other in others[:1]
    ]
    return [key, *others]


def _number_or(keys: list[str]) -> str:
    return f"; try {keys[0][:40]!r}" if keys else "; name one that they have, or give a number"


def read_channels(listing: Listing, key: str, kinds: list[str], remarks: Remarks) -> list[str]:
    """Each link's channel. One that names a cable or a tunnel also becomes the link's kind."""
    channels, wires = [], set()
    for number, link in enumerate(listing.links):
        if isinstance(value := link.attributes.get(key), list | dict):
            cause = f"{key[:40]} should be one number or word, not {shown(value)}"
            raise InputError(f"{link.place}: {cause}; give each link one channel")
        if is_wire(name := word(value), listing):
            wires.add(name)
            kinds[number] = kinds[number] if is_not_radio(kinds[number]) else name
        channels.append(WIRED if name in wires else _spelling(value))
    limits.at_most(len(set(channels)), _MOST_CHANNELS, f"different values of {key[:40]!r}")
    if others := sorted(wires - {WIRED}):
        remarks.assumed.append(f"the channel {shown(others[0])} is taken for a wire")
    return channels


def _spelling(value: object) -> str:
    """36, "36" and 36.0 are one channel, and so are "5 GHz" and "5GHz"."""
    if (number := as_float(value)) is not None:
        return f"{number:.15g}"
    return "" if word(value) == "nan" else "".join(word(value).split())


def fastest(by_channel: dict[str, Rates], radio: bool) -> tuple[Rates, dict[Ends, str], int]:
    """Each direction's rate and channel, and how many links gave way to a faster one.

    Both directions go by their sum, so that they stay on one channel. A rate that is yet to be
    drawn counts as the least, and so does one that a `radio` will replace.
    """
    if len(by_channel) == 1:
        ((channel, rates),) = by_channel.items()
        return rates, dict.fromkeys(rates, channel), 0

    def speed(channel: str, ends: Ends) -> tuple[bool, float]:
        both = [by_channel[channel].get(way, 0) for way in (ends, ends[::-1])]
        unknown = radio and channel != WIRED
        known = sum(rate for rate in both if not (unknown or math.isnan(rate)))
        return not both[0] < limits.MIN_RATE, known

    chosen: dict[Ends, str] = {}
    beaten = set()
    for channel, rates in by_channel.items():
        for ends in rates:
            if (other := chosen.setdefault(ends, channel)) != channel:
                wins = speed(channel, ends) > speed(other, ends)
                chosen[ends], loser = (channel, other) if wins else (other, channel)
                beaten.add((frozenset(ends), loser))
    return {ends: by_channel[name][ends] for ends, name in chosen.items()}, chosen, len(beaten)


def note_channels(
    channels: list[str], given_mbps: int, medium: Medium, topology: Topology, remarks: Remarks
) -> None:
    """`channels` has one for each link that is kept, and `given_mbps` wires have `wire_mbps`."""
    links = Counter(channels)
    own = links[WIRED] - given_mbps
    if given_mbps:
        mbps = f"{topology.wire_mbps or WIRE_MBPS:,g} Mbit/s"
        rest = f", and {own:,} the rate in the file" * bool(own)
        have = "has" if given_mbps == 1 else "have"
        remarks.assumed.append(
            f"{count(given_mbps, 'wire')} {have} {mbps} (topology.wire_mbps){rest}"
        )
    elif topology.wire_mbps is not None:
        reason, remedy = "no link is a wire", "set topology.wires=true"
        if own:
            reason, remedy = "every wire has a rate in the file", "take those rates out"
        remarks.warnings.append(
            f"the key topology.wire_mbps has no effect, as {reason}; remove it, or {remedy}"
        )
    if topology.wires is True and not links[WIRED]:
        remarks.warnings.append(
            "the key topology.wires has no effect, as no link of the mesh is a cable or a tunnel; "
            "remove it, or give such links a type such as ethernet or vpn"
        )
    if medium.attribute is not None:
        attribute = shown(medium.attribute)
        if len(links) == 1 and not links[WIRED]:
            remarks.warnings.append(
                f"the key interference.channels has no effect, as all links have one {attribute}; "
                "remove it, or name another attribute"
            )
        elif links[""] and len(links.keys() - {WIRED}) > 1:
            remarks.assumed.append(
                f"one more channel is for the {count(links[''], 'link')} without {attribute}"
            )
