"""Local greedy search (LGS), driven by messages instead of fixed rounds.

Theory of operation. A link transmits exactly when no conflicting link that ranks above it does.
Radios find that out in mini-slots, and a link's *depth* is the one in which they would. Frames over
sockets keep no such rhythm, so each decision carries its depths. An agent first hears the bids of
its rivals. From then on, one of its links

* wins once all conflicting links above it have lost, one mini-slot after the last of them, and
* loses one mini-slot after the earliest winner above it. So it waits for all of them too, unless
  that winner is as early as any can be.

Each decision goes to the rivals with a conflicting link below. The best undecided link in the mesh
never waits, so every link gets decided, with the same depth in whatever order the messages arrive.

A winner that is too deep for `rounds` stays silent. Radios would not announce it, and need not:
every link that waits for it is too deep as well.
"""

from bisect import bisect
from collections.abc import Mapping
from itertools import filterfalse

from node_agent.protocol.messages import BIDS, DECISIONS, Decision
from node_agent.protocol.orders import Link, Welcome
from node_agent.protocol.replies import Frame
from node_agent.protocol.sizes import bid_bytes, decision_bytes
from node_agent.scheduling import Announce, rivals_of

Ends = tuple[int, int]


class Lgs:
    def __init__(
        self,
        welcome: Welcome,
        slot: int,
        links: Mapping[int, Link],
        utilities: dict[int, int],
        announce: Announce,
    ) -> None:
        self._slot, self._node, self._keys = slot, welcome.node, welcome.control
        self._links, self._announce = links, announce
        best = sorted([(-utility, target) for target, utility in utilities.items()])
        self.bid = {target: -negative for negative, target in best[: self._keys.bids]}
        self.decided = False
        self.winners: list[int] = []
        self._open: list[tuple[int, set[Ends]]] = []
        """Own undecided links, best first, each with the rivals' conflicting links above it."""
        self._below: dict[int, set[Ends]] = {}
        self._own: dict[int, int] = {}
        """The depths of own decided links."""
        self._won: int | None = None
        """The target of the one that has won. An agent's links all conflict."""
        self._depths: dict[Ends, int] = {}
        self._rivals_won: set[Ends] = set()

    def hear_bids(self, bids: Mapping[int, dict[int, int]]) -> None:
        # A smaller key ranks higher: by utility, then by source, then by target.
        keys = [
            (-utility, rival, target)
            for rival, utilities in bids.items()
            for target, utility in utilities.items()
        ]
        keys.sort()
        ranked = [key[1:] for key in keys]
        for target, utility in self.bid.items():
            apart = self._links[target].zone.isdisjoint
            place = bisect(keys, (-utility, self._node, target))
            self._open.append((target, set(filterfalse(apart, ranked[:place]))))
            self._below[target] = set(filterfalse(apart, ranked[place:]))
        self._decide()

    def hear_decision(self, decision: Decision) -> None:
        if self.decided:
            return
        for target, depth in decision.depths.items():
            self._depths[decision.sender, target] = depth
        if decision.won in decision.depths:
            self._rivals_won.add((decision.sender, decision.won))
        self._decide()

    def give_up(self) -> None:
        lost = {target: 1 for target in self.bid if target not in self._own}
        self._open, self.decided = [], True
        self._announce(Decision(self._slot, self._node, None, lost), None)

    def on_air(self) -> tuple[list[Frame], int]:
        keys, own, opening = self._keys, self._own, (self._keys.compact, self._slot, self._node)
        size = bid_bytes(*opening, self.bid, self.bid.values())
        frames = [Frame(BIDS, 1, size, rivals_of(self._links, self.bid))]
        deepest = max(own.values(), default=1)
        for depth in range(1, min(deepest + 1, keys.rounds)):
            concerned = decided = [target for target in own if own[target] == depth]
            won = self._won in decided
            if keys.silent_losers and depth % 2 == 0:
                if not won and depth == deepest:
                    continue
                concerned = [target for target in own if own[target] >= depth]
            if keys.loss:  # A rival whose bid was lost may be waiting too.
                listeners = rivals_of(self._links, concerned)
            else:
                listeners = frozenset([n for target in concerned for n, _ in self._below[target]])
            if listeners:
                size = decision_bytes(*opening, won, decided)
                frames.append(Frame(DECISIONS, 1 + depth, size, listeners))
        return frames, min(deepest, keys.rounds)

    def _decide(self) -> None:
        known, own, won_before = self._depths, self._own, self._won
        still_open: list[tuple[int, set[Ends]]] = []
        decided = {}
        for link in self._open:
            target, above = link
            beaten_in = [known[winner] + 1 for winner in above & self._rivals_won]
            if self._won is not None:
                beaten_in.append(own[self._won])
            knows_all = not still_open and above <= known.keys()
            if beaten_in and (knows_all or min(beaten_in) <= 2):
                depth = min(beaten_in)
            elif knows_all:
                higher = [own[one] for one in [*self.bid][: [*self.bid].index(target)]]
                depth = max([1, *higher, *[known[loser] + 1 for loser in above]])
                self._won = target
                self.winners += [target] * (depth <= self._keys.rounds)
            else:
                still_open.append(link)
                continue
            own[target] = decided[target] = depth
        if decided:
            self._open, self.decided = still_open, not still_open
            waiting = set().union(*map(self._below.__getitem__, decided)).difference(known)
            won = None if won_before is not None else self._won
            decision = Decision(self._slot, self._node, won, decided)
            self._announce(decision, {rival for rival, _ in waiting})
