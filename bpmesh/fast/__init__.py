"""The `fast` engine: the model as compiled array code, without agents or messages.

It shares no routing or scheduling code with `node_agent`, so that each is a check on the other.
numba is imported when a run starts, not with this package.
"""

from bpmesh.fast.engine import check, run_fast

__all__ = ["check", "run_fast"]
