"""The peers of `npm run bench reasons anomaly detector`. Each command prints JSON.

    insights.py shap ROWS.jsonl BACKGROUND COUNT COMMAND...   exact Shapley values of whatever COMMAND scores
    insights.py thin STREAM LABEL FOLDER                      copies in which one class is 2% of the rows
    insights.py detect FILE                                   the AUC of IsolationForest and of HalfSpaceTrees
    insights.py speed FILE ROWS                               the rows a second of HalfSpaceTrees: alone, and from a file
"""

import csv
import gzip
import itertools
import json
import random
import re
import subprocess
import sys
import time
from collections.abc import Callable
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
    asked: list[Any] = []

    def explain(model: Callable[[Any], Any]) -> Any:
        masker = shap.maskers.Independent(table[-int(background) :], max_samples=int(background))
        return shap.explainers.Exact(model, masker)(table[: int(count)], silent=True).values

    # The first pass only gathers the rows that shap asks about, so that one process can score them all.
    explain(lambda variants: asked.append(variants.astype(int)) or numpy.zeros(len(variants)))
    cells = [numpy.array([str(row[name]) for row in rows], dtype=object) for name in names]
    columns = (each[numbers] for each, numbers in zip(cells, numpy.concatenate(asked).T))
    text = "\n".join([",".join(names), *map(",".join, zip(*columns))])
    scored = subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout
    predictions = numpy.array(re.findall(r'"prediction":([^,}]+)', scored), dtype=float)
    answers = iter(numpy.split(predictions, numpy.cumsum([len(each) for each in asked])))
    return [dict(zip(names, values)) for values in explain(lambda _: next(answers)).tolist()]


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


def features_of(row: dict[str, str]) -> dict[str, float]:
    features = {}
    for name, text in row.items():
        try:
            features[name] = float(text)
        except ValueError:
            features[f"{name}={text}"] = 1.0
    return features


def detect(path: str) -> dict[str, float]:
    from river import anomaly, preprocessing
    from sklearn.ensemble import IsolationForest
    from sklearn.feature_extraction import DictVectorizer
    from sklearn.metrics import roc_auc_score

    with open(path, newline="") as file:
        rows = list(csv.DictReader(file))
    labels = [int(row.pop("odd")) for row in rows]
    vectorizer = DictVectorizer(sparse=False)
    table = vectorizer.fit_transform(map(features_of, rows))
    forest = -IsolationForest(random_state=1).fit(table).score_samples(table)

    # HalfSpaceTrees takes its features from the first row, so every row has them all.
    dense = [dict(zip(vectorizer.feature_names_, values)) for values in table.tolist()]
    model = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=1)
    scores = []
    for row in dense:
        scores.append(model.score_one(row))
        model.learn_one(row)
    return {"forest": roc_auc_score(labels, forest), "river": roc_auc_score(labels, scores)}


def speed(path: str, count: str) -> dict[str, float]:
    from river import anomaly, preprocessing

    def read() -> Any:
        with open(path, newline="") as file:
            for row in itertools.islice(csv.DictReader(file), int(count)):
                del row["odd"]
                yield features_of(row)

    def rate_of(model: Any, rows: Any) -> float:
        start = time.process_time()
        for row in rows:
            model.score_one(row)
            model.learn_one(row)
        return int(count) / (time.process_time() - start)

    zeros = {name: 0.0 for row in read() for name in row}
    scaler = preprocessing.MinMaxScaler()
    scaled = [scaler.learn_one(zeros | row) or scaler.transform_one(zeros | row) for row in read()]
    whole = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=1)
    return {
        "alone": rate_of(anomaly.HalfSpaceTrees(seed=1), scaled),
        "whole": rate_of(whole, (zeros | row for row in read())),
    }


if __name__ == "__main__":
    print(json.dumps({"shap": shapley, "thin": thin, "detect": detect, "speed": speed}[sys.argv[1]](*sys.argv[2:])))
