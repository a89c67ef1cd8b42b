"""The peers of `npm run bench reasons anomaly`. Each command prints JSON.

    insights.py shap ROWS.jsonl BACKGROUND COUNT COMMAND...   exact Shapley values of whatever COMMAND scores
    insights.py thin STREAM LABEL FOLDER                      copies in which one class is 2% of the rows
    insights.py detect FILE                                   the AUC of IsolationForest and of HalfSpaceTrees
"""

import csv
import gzip
import json
import random
import subprocess
import sys
import time
from typing import Any

import numpy

THINNINGS = 5


def shapley(path: str, background: str, count: str, *command: str) -> list[dict[str, float]]:
    import shap

    with open(path) as file:
        rows = [json.loads(line) for line in file]
    names = [name for name in rows[0] if name != "y"]
    # Cells are given to shap as the numbers of their rows, so that categories need no coding.
    table = numpy.repeat(numpy.arange(len(rows))[:, None], len(names), axis=1)
    asked: dict[tuple[int, ...], float] = {}

    def explain() -> Any:
        def model(variants: Any) -> Any:
            return numpy.array([asked.setdefault(tuple(map(int, each)), 0.0) for each in variants])

        masker = shap.maskers.Independent(table[-int(background) :], max_samples=int(background))
        return shap.explainers.Exact(model, masker)(table[: int(count)], silent=True).values

    # The first pass only gathers the rows that shap asks about, so that one process can score them all.
    explain()
    lines = (json.dumps({name: rows[i][name] for name, i in zip(names, key)}) for key in asked)
    scored = subprocess.run(command, input="\n".join(lines), capture_output=True, text=True, check=True).stdout
    for key, line in zip(list(asked), scored.splitlines(), strict=True):
        asked[key] = json.loads(line)["prediction"]
    return [dict(zip(names, values)) for values in explain().tolist()]


def thin(path: str, label: str, folder: str) -> list[str]:
    """Of two classes the rarer is thinned, in several ways, and of more, each in turn."""
    with (gzip.open if path.endswith(".gz") else open)(path, "rt", newline="") as file:
        rows = list(csv.DictReader(file))
    labels = [row.pop(label) for row in rows]
    classes = sorted(sorted(set(labels)), key=labels.count)
    files = []
    for seed, odd in enumerate(classes if len(classes) > 2 else classes[:1] * THINNINGS):
        places = [i for i, each in enumerate(labels) if each == odd]
        kept = set(random.Random(seed).sample(places, round((len(rows) - len(places)) * 2 / 98)))
        files.append(f"{folder}/{seed}.csv")
        with open(files[-1], "w", newline="") as file:
            writer = csv.DictWriter(file, [*rows[0], "odd"])
            writer.writeheader()
            writer.writerows(row | {"odd": int(i in kept)} for i, row in enumerate(rows) if labels[i] != odd or i in kept)
    return files


def detect(path: str) -> dict[str, float]:
    from river import anomaly, preprocessing
    from sklearn.ensemble import IsolationForest
    from sklearn.feature_extraction import DictVectorizer
    from sklearn.metrics import roc_auc_score

    def feature(name: str, text: str) -> tuple[str, float]:
        try:
            return name, float(text)
        except ValueError:
            return f"{name}={text}", 1.0

    with open(path, newline="") as file:
        rows = list(csv.DictReader(file))
    labels = [int(row.pop("odd")) for row in rows]
    vectorizer = DictVectorizer(sparse=False)
    table = vectorizer.fit_transform(dict(feature(*cell) for cell in row.items()) for row in rows)
    forest = -IsolationForest(random_state=1).fit(table).score_samples(table)

    # HalfSpaceTrees takes its features from the first row, so every row has them all.
    dense = [dict(zip(vectorizer.feature_names_, values)) for values in table.tolist()]
    model = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=1)
    scores = []
    start = time.process_time()
    for row in dense:
        scores.append(model.score_one(row))
        model.learn_one(row)
    rate = len(rows) / (time.process_time() - start)
    return {"forest": roc_auc_score(labels, forest), "river": roc_auc_score(labels, scores), "rate": rate}


if __name__ == "__main__":
    print(json.dumps({"shap": shapley, "thin": thin, "detect": detect}[sys.argv[1]](*sys.argv[2:])))
