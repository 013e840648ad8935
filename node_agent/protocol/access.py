"""The settings of medium access, in the form that agents and the fast engine share."""

from typing import NamedTuple


class AccessKeys(NamedTuple):
    """How nodes get the air. The defaults are those of LGS on a conflict graph.

    `docs/air.md` has the rules.
    """

    seed: int = 0
    nodes: int = 0
    """The seed and the number of nodes go into the schedulers' random draws."""
    senses: bool = False
    """Whether carrier sense takes the place of bids on the air."""
    handshake: bool = True
    """Whether a link's target answers its sender, so that the target's neighbors keep quiet too."""
    sits_out: bool = False
    """Whether a radio sits out some slots after a failure."""
    failures_are_usual: bool = False
    """Whether transmissions also fail between live nodes. A failure then does not suggest that the
    target is gone."""
    hold_slots: int = 1
    """For how many slots a link may keep the air, once it has won."""
