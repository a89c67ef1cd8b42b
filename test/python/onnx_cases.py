"""Writes ONNX's own test cases for some operators: onnx_cases.py FOLDER OPERATOR..."""

import base64
import json
import sys
import warnings
from pathlib import Path

import numpy as np
from onnx import TensorProto, numpy_helper
from onnx.backend.test.case.node import collect_testcases

TYPES = {"float32", "float64", "int32", "int64", "bool"}


def as_array(value):
    return numpy_helper.to_array(value) if isinstance(value, TensorProto) else value


def described(array):
    data = base64.b64encode(np.ascontiguousarray(array).tobytes()).decode()
    return {"layout": str(array.dtype), "shape": list(array.shape), "data": data}


folder, claimed = Path(sys.argv[1]), set(sys.argv[2:])
warnings.simplefilter("ignore")
cases = []
for case in collect_testcases(None):
    operators = {node.op_type for node in case.model.graph.node}
    sides = [[as_array(value) for value in side] for side in case.data_sets[0]]
    typed = all(isinstance(value, (np.ndarray, np.generic)) and str(value.dtype) in TYPES for value in sum(sides, []))
    if operators <= claimed and typed:
        (folder / f"{case.name}.onnx").write_bytes(case.model.SerializeToString())
        inputs, outputs = ([described(value) for value in side] for side in sides)
        cases.append({"name": case.name, "operators": sorted(operators), "inputs": inputs, "outputs": outputs, "rtol": case.rtol})
(folder / "cases.json").write_text(json.dumps(cases))
