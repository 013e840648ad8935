"""The live view: a page that shows the mesh as it runs, and steers it.

The run's thread pins its news to a `board` and goes on. The `server` has its own thread, and
sends each open page what has changed there, as often as that page can take it. Only for a
page that asks does the `lookout` put questions to the agents, between two slots.
"""

from bpmesh.live.server import live_view

__all__ = ["live_view"]
