"""Carrier sense: who starts first is heard, and the others hold back.

Theory of operation. Each radio picks one link, and draws the moment at which it would start. A real
radio would then listen. Agents have no air to listen to, so they tell each other their moments, as
bids in which a greater number is earlier. A link sends once all earlier links that it would sense
have held back, and holds back as soon as one of them sends. None of this is on the air.
"""

from collections.abc import Callable, Mapping

from node_agent.protocol.accounts import Verdict
from node_agent.protocol.draws import access_key, draw
from node_agent.protocol.messages import Bid, Decision
from node_agent.protocol.orders import Link, Welcome
from node_agent.protocol.replies import Frame
from node_agent.routing.selection import Offer
from node_agent.scheduling import Announce

_DRAW_BITS = 56
"""A bid is the level, and then so many bits of the draw."""


def access_category(offer: Offer) -> int:
    """As in Wi-Fi's EDCA, urgent packets wait less."""
    return int(offer.is_urgent)


class Csma:
    def __init__(
        self,
        welcome: Welcome,
        slot: int,
        links: Mapping[int, Link],
        offers: dict[int, Offer],
        announce: Announce,
        level: Callable[[Offer], int] = access_category,
    ) -> None:
        node, key = welcome.node, access_key(welcome.access.seed, slot)
        if welcome.selection == "shortest-path":
            target = min(offers, key=lambda to: (not offers[to].is_urgent, draw(key, node, to)))
        else:
            target = min(offers, key=lambda to: (-offers[to].utility, to))
        wait = draw(key, node, node) >> 64 - _DRAW_BITS
        self.bid = {target: ((level(offers[target]) + 1) << _DRAW_BITS) - wait}
        self.rivals = links[target].rivals
        self.decided = False
        self.winners: list[int] = []
        self._slot, self._node, self._link, self._announce = slot, node, links[target], announce
        self._handshake = welcome.access.handshake
        self._earlier: set[tuple[int, int]] | None = None
        self._later: list[tuple[int, int]] = []
        """Both are the rivals' links that this one senses, by their ends."""
        self._sends: dict[tuple[int, int], bool] = {}

    def hear_bids(self, bids: Mapping[int, Bid]) -> None:
        own, zone = (self.bid[self._link.target], -self._node), self._link.zone
        self._earlier = set()
        for rival, bid in bids.items():
            for target, start in bid.utilities.items():
                if (rival in zone or target in zone) if self._handshake else rival in self.rivals:
                    if (start, -rival) > own:
                        self._earlier.add((rival, target))
                    else:
                        self._later.append((rival, target))
        self._decide()

    def hear_decision(self, decision: Decision) -> None:
        for target in decision.depths:
            self._sends[decision.sender, target] = target == decision.won
        self._decide()

    def on_air(self) -> tuple[list[Frame], int]:
        return [], 0

    def verdict(self, target: int) -> Verdict:
        if target not in self.bid:
            return "no-bid", (self._node, self._link.target)
        if self.winners:
            return "won", None
        return "beaten", min(filter(self._sends.get, self._earlier or ()))

    def _decide(self) -> None:
        if self._earlier is not None and not self.decided:
            heard = [*map(self._sends.get, self._earlier)]
            if True in heard or None not in heard:
                waiting = {link[0] for link in self._later if link not in self._sends}
                self._close(True not in heard, waiting)

    def _close(self, sends: bool, waiting: set[int]) -> None:
        target = self._link.target
        self.decided, self.winners = True, [target] * sends
        won = target if sends else None
        self._announce(Decision(self._slot, self._node, won, {target: 1}), waiting)
