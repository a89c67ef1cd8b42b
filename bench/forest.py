"""scikit-learn's side of the forest benchmark: forest.py SETTINGS ROWS HELD

Each file has a JSON row on each line. It prints the seconds that fitting took, and the accuracy.
"""

import json
import sys
import time

import numpy as np
from sklearn.ensemble import RandomForestClassifier


def read(path: str) -> tuple[np.ndarray, np.ndarray]:
    with open(path, encoding="utf8") as file:
        rows = [json.loads(line) for line in file]
    return np.array([row["features"] for row in rows], np.float32), np.array([str(row["label"]) for row in rows])


settings, (features, labels) = json.loads(sys.argv[1]), read(sys.argv[2])
forest = RandomForestClassifier(settings["numTrees"], max_depth=settings["maxDepth"], n_jobs=1, random_state=settings["seed"])
start = time.perf_counter()
forest.fit(features, labels)
print(json.dumps({"seconds": time.perf_counter() - start, "accuracy": forest.score(*read(sys.argv[3]))}))
