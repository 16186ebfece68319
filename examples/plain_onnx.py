"""Streams step.onnx with ONNX Runtime and none of estanet's code. Prints frame,step,error,votes.

python plain_onnx.py tea.estanet/step.onnx features.npy
"""

import json
import os
import sys
from collections import deque

import numpy as np

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # before the import, or it reports to its vendor
import onnxruntime

session = onnxruntime.InferenceSession(sys.argv[1], providers=["CPUExecutionProvider"])
metadata = session.get_modelmeta().custom_metadata_map
classes, rule = json.loads(metadata["classes"]), json.loads(metadata["rule"])
states = {
    x.name: np.zeros(x.shape, np.float32) for x in session.get_inputs() if x.name != "features"
}
outputs = ["logits", *(f"{name}_out" for name in states)]
*class_filters, flag_filter = (deque(maxlen=rule["window"]) for _ in range(5))


def mode(window: deque[int], value: int) -> int:
    window.append(value)
    return int(np.bincount(window).argmax())  # a tie goes to the lowest


for frame, features in enumerate(np.load(sys.argv[2]).astype(np.float32)):
    logits, *after = session.run(outputs, {"features": features[None], **states})
    states = dict(zip(states, after, strict=True))
    actions = logits[0].argmax(axis=1).tolist()
    if rule["smoothing"]:
        actions = list(map(mode, class_filters, actions))
    s_st, s_lg, e_st, e_lg = actions
    votes = (s_st != e_st) + (s_lg != e_lg) + (s_st != s_lg) + (e_st != e_lg)
    error = mode(flag_filter, int(votes >= rule["threshold"]))
    print(frame, classes[max(actions, key=actions.count)], error, votes, sep=",")
