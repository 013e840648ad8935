"""What an agent reads in the headers of IPv4 and IPv6 packets."""

_ECHOES = {1: (b"\x00", b"\x08"), 58: (b"\x80", b"\x81")}
"""By protocol: ICMP's, and ICMPv6's."""
_WITH_PORTS = frozenset({6, 17, 33, 132, 136})
"""TCP, UDP, DCCP, SCTP and UDP-Lite."""


def target_of(packet: bytes) -> bytes | None:
    """None unless this is one whole packet. The functions below `likeness` take only such."""
    version = packet[0] >> 4 if packet else 0
    if version == 4 and 20 <= len(packet) == int.from_bytes(packet[2:4]):
        return packet[16:20]
    if version == 6 and len(packet) == 40 + int.from_bytes(packet[4:6]):
        return packet[24:40]
    return None


def likeness(packet: bytes) -> object:
    """Of any bytes. It is the same only for two of which all functions here give the same."""
    first = packet[0] if packet else 0
    if first == 0x45:  # IPv4 without options, less the identification and the checksum.
        return len(packet), packet[:4], packet[6:10], packet[12:26]
    return (len(packet), packet[:46]) if first >> 4 == 6 else packet


def dscp_of(packet: bytes) -> int:
    return packet[1] >> 2 if packet[0] >> 4 == 4 else (packet[0] & 0xF) << 2 | packet[1] >> 6


def connection_of(packet: bytes, is_sent: bool) -> bytes:
    """The same for both directions: the protocol, the peer, and the ports or a ping's number."""
    if packet[0] >> 4 == 6:  # An extension header, such as a fragment's, counts as the protocol.
        key, at = packet[6:7] + (packet[24:40] if is_sent else packet[8:24]), 40
    else:
        key, at = packet[9:10] + (packet[16:20] if is_sent else packet[12:16]), 4 * (packet[0] & 15)
        if packet[6] & 0x3F or packet[7]:  # Of a datagram's fragments, only the first has ports.
            return key
    if key[0] in _WITH_PORTS:
        source, target = packet[at : at + 2], packet[at + 2 : at + 4]
        return key + (source + target if is_sent else target + source)
    if packet[at : at + 1] in _ECHOES.get(key[0], ()):
        return key + packet[at + 4 : at + 6]
    return key
