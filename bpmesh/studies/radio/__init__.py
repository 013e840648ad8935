"""When is backpressure worth it, on the physical radio and with its control paid for?

`questions` has what is asked, `setting` the mesh that it is asked of, and `verdict` the rule by
which it is answered.
"""

from bpmesh import wifi
from bpmesh.studies.plan import Study
from bpmesh.studies.radio.questions import Question
from bpmesh.studies.radio.setting import Setting
from bpmesh.studies.study_file import study_from_keys

WIFI = "Wi-Fi"
SCHEMES = {
    WIFI: {"wifi": True},
    **{
        f"{selection}, {scheduler}": {
            "routing.selection": selection,
            "scheduler.model": scheduler,
            "control.charge": wifi.charge_of(scheduler),
        }
        for selection in ("exclusive", "maxu")
        for scheduler in wifi.RIVALS.values()
    },
}
SEEDS, QUICK_SEEDS = 20, 5
_COMMON = {
    "control.protocol": "lean",
    "overhead.preamble_us": 20,
    "traffic.buffer": wifi.WITH_RADIO.buffer,
}
"""Control frames have 802.11a's preamble, and all sources have the baseline's buffer."""


def study_of(question: Question, setting: Setting, quick: bool) -> Study:
    keys = {
        "title": question.text,
        "seeds": QUICK_SEEDS if quick else SEEDS,
        "scenario": _COMMON | setting.keys | question.keys,
        "grid": question.grid,
        "schemes": SCHEMES | {WIFI: question.baseline or SCHEMES[WIFI]},
    }
    return study_from_keys(keys, {}, trust=False)
