"""The levels of queues that stand for something other than their length."""

from bpmesh.fast.arrays import EXPQ, HOL, SJB, Network, Queues, Scratch
from bpmesh.fast.bias import UNIT
from bpmesh.fast.compiler import compiled
from bpmesh.fast.fifos import longest_queue, shared_room
from bpmesh.fast.policy.calls import ask_backlog

_MOST_GROWN = 2**36


@compiled
def renew_levels(net: Network, queues: Queues, work: Scratch, slot: int) -> None:
    """For the start of this slot."""
    for node in range(len(queues.holding)):
        own = net.first_queue[node]
        rests = net.backlog == EXPQ and not net.is_up[node]
        for place in range(own, own + (0 if rests else queues.holding[node])):
            queue = own + queues.held[place]
            if net.backlog == EXPQ:
                level, gone, new = queues.level[queue], queues.gone[queue], queues.memory[queue]
                if gone:
                    before = queues.length[queue] - new + gone
                    level -= (level * gone + before - 1) // before
                queues.level[queue] = min(level + level // 100, _MOST_GROWN) + UNIT * new
                queues.gone[queue] = queues.memory[queue] = 0
                continue
            length = queues.length[queue]
            head_age = slot - queues.joined[queues.head[queue]]
            total_age = slot * length - queues.memory[queue]
            if net.backlog == HOL:
                queues.level[queue] = UNIT * head_age
            elif net.backlog == SJB:
                queues.level[queue] = UNIT * total_age
            else:
                queues.level[queue] = ask_backlog(net, work, queue, length, head_age, total_age)
            commodity = queue - own
            is_limited = net.relay_buffer and commodity >= net.urgent
            if is_limited and not shared_room(net, queues.length, own, UNIT, commodity):
                full = UNIT * (longest_queue(net) + 1)
                queues.level[queue] = max(queues.level[queue], full)
