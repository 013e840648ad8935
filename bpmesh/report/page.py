"""One HTML file that holds all it needs, and forbids the browser to load anything else."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from importlib.resources.abc import Traversable

import msgspec

STATIC = files("bpmesh.report") / "static"
_COMMON_SCRIPTS = ("dom.js", "charts.js", "channels.js", "labels.js", "mesh.js")

_FRAME = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="referrer" content="no-referrer">
<title>bpmesh</title>
<link rel="icon" href="data:,">
<style>{style}</style>
</head>
<body>
<noscript>This page needs JavaScript.</noscript>
{body}
<script id="data" type="application/json">{data}</script>
<script>{library}</script>
<script>{script}</script>
</body>
</html>
"""


def render(parts: Sequence[Traversable], data: object = None, connects: bool = False) -> bytes:
    """`parts` are the page's own HTML, CSS and scripts. Users' text belongs in `data` alone."""
    parts = [STATIC / "page.css", *(STATIC / name for name in _COMMON_SCRIPTS), *parts]

    def joined(suffix: str) -> str:
        return "\n".join(part.read_text("utf-8") for part in parts if part.name.endswith(suffix))

    library = (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8")
    script = '"use strict";\n' + joined(".js")
    policy = [
        "default-src 'none'",
        f"script-src {_fingerprint(library)} {_fingerprint(script)}",
        "style-src 'unsafe-inline'",
        "img-src data:",
        "base-uri 'none'",
        "form-action 'none'",
        *(["connect-src 'self'"] if connects else []),
    ]
    return _FRAME.format(
        policy="; ".join(policy),
        style=joined(".css"),
        body=joined(".html"),
        data=msgspec.json.encode(data).decode().replace("<", "\\u003c"),
        library=library,
        script=script,
    ).encode()


def _fingerprint(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
