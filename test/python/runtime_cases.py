"""Writes ONNX files into a folder, and prints what their frameworks give. Standard input has the folder and some texts."""

import json
import sys
from pathlib import Path

import numpy as np
import torch
from lightgbm import LGBMClassifier, LGBMRegressor
from onnxmltools import convert_lightgbm
from onnxmltools.convert.common.data_types import FloatTensorType
from sentence_transformers import SentenceTransformer
from skl2onnx import to_onnx
from sklearn.ensemble import GradientBoostingRegressor, RandomForestClassifier

given = json.load(sys.stdin)
folder = Path(given["folder"])
rows = np.random.default_rng(1).normal(size=(60, 3)).astype(np.float32)
kinds = np.array(["low", "middle", "high"])[np.digitize(rows[:, 0] + rows[:, 1], [-0.5, 0.5])]
forest = RandomForestClassifier(5, max_depth=3, random_state=1).fit(rows, kinds)
boosted = GradientBoostingRegressor(n_estimators=5, random_state=1).fit(rows, rows[:, 0] * rows[:, 2])
for name, model in {"forest": forest, "boosted": boosted}.items():
    (folder / f"{name}.onnx").write_bytes(to_onnx(model, rows[:1], target_opset={"": 18, "ai.onnx.ml": 3}).SerializeToString())

# LightGBM learns which way a missing value goes, so here a gap tells the label.
gappy = np.where((rows[:, :1] > 0.5) & (np.arange(3) == 0), np.nan, rows).astype(np.float32)
lightgbm = {}
for name, labels in {"two": (rows[:, 0] > 0.5).astype(int), "three": kinds, "amounts": rows[:, 0] + rows[:, 2]}.items():
    model = (LGBMRegressor if name == "amounts" else LGBMClassifier)(n_estimators=8, min_child_samples=3, n_jobs=1, verbose=-1).fit(gappy, labels)
    graph = convert_lightgbm(model, initial_types=[("input", FloatTensorType([None, 3]))])
    (folder / f"lightgbm-{name}.onnx").write_bytes(graph.SerializeToString())
    lightgbm[name] = {"predictions": model.predict(gappy).tolist()}
    if name != "amounts":
        lightgbm[name] |= {"classes": model.classes_.tolist(), "probabilities": model.predict_proba(gappy).tolist()}

torch.manual_seed(1)
trunk = torch.nn.Sequential(torch.nn.Conv2d(3, 5, 3), torch.nn.ReLU()).eval()
torch.onnx.export(trunk, (torch.zeros(2, 3, 8, 8),), folder / "trunk.onnx", dynamo=False)
pixels = torch.arange(8 * 8 * 3).reshape(1, 8, 8, 3).permute(0, 3, 1, 2) / 255
mean, std = (torch.tensor(each).reshape(3, 1, 1) for each in ([0.485, 0.456, 0.406], [0.229, 0.224, 0.225]))

facts = {
    "rows": rows,
    "gappy": np.where(np.isnan(gappy), None, gappy),
    "classes": forest.classes_,
    "kinds": forest.predict(rows),
    "probabilities": forest.predict_proba(rows),
    "amounts": boosted.predict(rows),
    "image": trunk((pixels - mean) / std).mean((0, 2, 3)),
    "vectors": SentenceTransformer("sentence-transformers/all-MiniLM-L6-v2").encode(given["texts"]),
}
json.dump({name: value.tolist() for name, value in facts.items()} | {"lightgbm": lightgbm}, sys.stdout)
