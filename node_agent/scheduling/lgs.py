"""The paper's step 3: local greedy search (LGS), driven by messages instead of fixed rounds.

Theory of operation. A link transmits exactly when no conflicting link that ranks above it does.
An agent first hears the bids of its rivals. From then on, one of its links

* loses as soon as a conflicting link above it has won, and
* wins once all conflicting links above it have lost.

Each decision goes to the rivals with a conflicting link below. The best undecided link in the mesh
never waits, so every link gets decided, and the outcome is the greedy schedule in whatever order
the messages of different rivals arrive.

Losing is always safe. An agent whose rival falls silent in mid-slot cannot know whether that rival
has already sent, and so gives up its undecided links.
"""

from bisect import bisect
from collections.abc import Callable, Collection, Mapping
from itertools import filterfalse

from node_agent.protocol.messages import Decision
from node_agent.protocol.orders import Link

Ends = tuple[int, int]
Announce = Callable[[Decision, Collection[int] | None], None]
"""Takes a decision, and the rivals that are known to wait for it; None if any may."""
OpenLink = tuple[int, set[Ends], set[Ends]]
"""(target, the conflicting links above it, and those below)."""


class Contest:
    """One agent's part in one slot's schedule."""

    __slots__ = (
        "_announce",
        "_links",
        "_lost",
        "_node",
        "_open",
        "_slot",
        "_utilities",
        "_won",
        "decided",
        "winner",
    )

    def __init__(
        self,
        slot: int,
        node: int,
        links: Mapping[int, Link],
        utilities: dict[int, int],
        announce: Announce,
    ) -> None:
        self.decided = False
        self.winner: int | None = None
        """The target of the link that won: one at most, as an agent's links all conflict."""
        self._slot = slot
        self._node = node
        self._links = links
        self._utilities = utilities
        self._announce = announce
        self._won: set[Ends] = set()
        self._lost: set[Ends] = set()
        self._open: list[OpenLink] = []
        """Own undecided links, best first."""

    def hear_bids(self, bids: Mapping[int, dict[int, int]]) -> None:
        """All that were heard in this slot: each rival's utilities, by target."""
        # A smaller key ranks higher: by utility, then by source, then by target.
        keys = [
            (-utility, rival, target)
            for rival, utilities in bids.items()
            for target, utility in utilities.items()
        ]
        keys.sort()
        ranked = [key[1:] for key in keys]
        for key in sorted([(-u, self._node, target) for target, u in self._utilities.items()]):
            apart, place = self._links[key[2]].zone.isdisjoint, bisect(keys, key)
            above, below = filterfalse(apart, ranked[:place]), filterfalse(apart, ranked[place:])
            self._open.append((key[2], set(above), set(below)))
        self._decide()

    def hear_decision(self, decision: Decision) -> None:
        rival = decision.sender
        if decision.won is not None:
            self._won.add((rival, decision.won))
        for target in decision.lost:
            self._lost.add((rival, target))
        if self._open:
            self._decide()

    def give_up(self) -> None:
        """The slot's time for scheduling is over: the undecided links lose."""
        lost = [link[0] for link in self._open] or list(self._utilities)
        self._open, self.decided = [], True
        self._announce(Decision(self._slot, self._node, None, lost), None)

    def _decide(self) -> None:
        still_open: list[OpenLink] = []
        lost = []
        waiting: set[Ends] = set()
        for link in self._open:
            target, above, below = link
            if self.winner is not None or not above.isdisjoint(self._won):
                lost.append(target)
            elif not still_open and above <= self._lost:
                self.winner = target
            else:
                still_open.append(link)
                continue
            waiting |= below
        if len(still_open) < len(self._open):
            self._open, self.decided = still_open, not still_open
            rivals = {rival for rival, _ in waiting - self._lost - self._won}
            self._announce(Decision(self._slot, self._node, self.winner, lost), rivals)
