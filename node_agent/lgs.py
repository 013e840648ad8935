"""The paper's step 3: local greedy search (LGS), driven by messages instead of fixed rounds.

Theory of operation. A link transmits exactly when no conflicting link that ranks above it does.
An agent first learns all conflicting bids: it sends its own to each rival and gets back a bid or
a pass. From then on, one of its links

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

from node_agent.messages import Link

Ends = tuple[int, int]
Announce = Callable[[int | None, list[int], Collection[int]], None]
"""Takes the target of the link that won, those of the links that lost, and whom to tell."""


class Contest:
    """One agent's part in one slot's schedule."""

    __slots__ = (
        "_announce",
        "_bids",
        "_links",
        "_lost",
        "_node",
        "_open",
        "_unanswered",
        "_utilities",
        "_won",
        "asked",
        "decided",
        "winner",
    )

    def __init__(
        self,
        node: int,
        links: Mapping[int, Link],
        utilities: dict[int, int],
        asked: set[int],
        announce: Announce,
    ) -> None:
        self.asked = asked
        """The rivals that were sent this agent's bid."""
        self.decided = False
        self.winner: int | None = None
        """The target of the link that won: one at most, as an agent's links all conflict."""
        self._node = node
        self._links = links
        self._utilities = utilities
        self._announce = announce
        self._unanswered = set(asked)
        self._bids: dict[int, dict[int, int]] = {}
        self._won: set[Ends] = set()
        self._lost: set[Ends] = set()
        self._open: list[tuple[int, set[Ends], set[Ends]]] = []
        """Own undecided links, best first: (target, conflicting links above, and those below)."""
        if not asked:
            self._rank()

    def hear_answer(self, rival: int, utilities: dict[int, int] | None) -> None:
        if rival in self._unanswered:
            self._unanswered.remove(rival)
            if utilities:
                self._bids[rival] = utilities
            if not self._unanswered:
                self._rank()

    def hear_decision(self, rival: int, won: int | None, lost: list[int]) -> None:
        if won is not None:
            self._won.add((rival, won))
        for target in lost:
            self._lost.add((rival, target))
        if self._open:
            self._decide()

    def lose_rival(self, rival: int) -> None:
        if not self.decided and (rival in self._unanswered or rival in self._bids):
            self._announce(None, list(self._utilities), self.asked - {rival})
            self._unanswered.clear()
            self._open = []
            self.decided = True

    def _rank(self) -> None:
        # A smaller key ranks higher: by utility, then by source, then by target.
        keys = [
            (-utility, rival, target)
            for rival, utilities in self._bids.items()
            for target, utility in utilities.items()
        ]
        keys.sort()
        ranked = [key[1:] for key in keys]
        for key in sorted([(-u, self._node, target) for target, u in self._utilities.items()]):
            apart, place = self._links[key[2]].zone.isdisjoint, bisect(keys, key)
            above, below = filterfalse(apart, ranked[:place]), filterfalse(apart, ranked[place:])
            self._open.append((key[2], set(above), set(below)))
        self._decide()

    def _decide(self) -> None:
        still_open: list[tuple[int, set[Ends], set[Ends]]] = []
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
        self._open = still_open
        self.decided = not still_open
        if rivals := {rival for rival, _ in waiting - self._lost - self._won}:
            self._announce(self.winner, lost, rivals)
