"""Scores rows with onnxruntime. Standard input has a list of [file, rows], and the output has each one's results."""

import json
import sys

import numpy as np
import onnx
import onnxruntime

TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64, "tensor(string)": object}


def scores(file: str, rows: list[dict]) -> dict:
    onnx.checker.check_model(file, full_check=True)
    session = onnxruntime.InferenceSession(file)
    feed = {}
    for port in session.get_inputs():
        missing = "" if TYPES[port.type] is object else np.nan
        cells = [missing if row.get(port.name) is None else row[port.name] for row in rows]
        feed[port.name] = np.array(cells, TYPES[port.type]).reshape(len(rows), -1)
    outputs = {port.name: values.tolist() for port, values in zip(session.get_outputs(), session.run(None, feed))}
    classes = json.loads(session.get_modelmeta().custom_metadata_map.get("classes", "null"))
    return outputs | {"classes": classes, "inputs": {port.name: port.type for port in session.get_inputs()}}


json.dump([scores(*case) for case in json.load(sys.stdin)], sys.stdout)
