"""The rivals of `npm run bench accuracy`, and the one judge of every side's predictions.

    accuracy.py prepare STREAM OUT.csv               the stream as CSV, with a time for each row
    accuracy.py judge SCORES.jsonl LABEL KIND        the loss of written scores
    accuracy.py lightgbm|river CSV LABEL KIND DELAY  the rival's loss, with labels DELAY rows late

KIND is classes, values or text. Each prints JSON, and judges from row 101.
"""

import csv
import gzip
import json
import math
import sys
from collections.abc import Iterable, Iterator
from typing import Any

TIME = "row_time"
WARM_UP = 100
Row = dict[str, Any]
Prediction = float | dict[str, float] | None


def prepare(path: str, out: str) -> None:
    with (gzip.open if path.endswith(".gz") else open)(path, "rt", newline="") as file:
        if path.endswith(".libsvm"):
            lines = (line.split() for line in file)
            rows = [{"label": label} | dict(f"x{pair}".split(":") for pair in pairs) for label, *pairs in lines]
        else:
            rows = list(csv.DictReader(file))
    with open(out, "w", newline="") as file:
        writer = csv.DictWriter(file, [*rows[0], TIME])
        writer.writeheader()
        writer.writerows(row | {TIME: 1_700_000_000 + i} for i, row in enumerate(rows))


def loss_of(labels: list[Any], predictions: Iterable[Prediction], kind: str) -> dict[str, float]:
    pairs = list(zip(labels, predictions, strict=True))[WARM_UP:]
    if kind == "values":
        return {"mae": sum(abs(label - (value or 0)) for label, value in pairs) / len(pairs)}
    pairs = [(label, chances or {"": 1.0}) for label, chances in pairs]
    return {
        "logLoss": sum(-math.log(max(1e-4, chances.get(label, 0))) for label, chances in pairs) / len(pairs),
        "accuracy": sum(max(chances, key=chances.get) == label for label, chances in pairs) / len(pairs),
    }


def judge(path: str, label: str, kind: str) -> dict[str, float]:
    with open(path) as file:
        rows = [json.loads(line) for line in file]
    if kind == "values":
        return loss_of([row[label] for row in rows], (row["prediction"] for row in rows), kind)
    labels = [row[label] if isinstance(row[label], str) else json.dumps(row[label]) for row in rows]
    return loss_of(labels, (row["probabilities"] for row in rows), kind)


def read(path: str, label: str, kind: str) -> tuple[list[Row], list[Any]]:
    def cell(text: str) -> float | str | None:
        try:
            return float(text)
        except ValueError:
            return None if text in ("", "NA") else text

    with open(path, newline="") as file:
        rows = list(csv.DictReader(file))
    labels = [float(row[label]) if kind == "values" else row[label] for row in rows]
    cells = ({name: cell(text) for name, text in row.items() if name not in (label, TIME)} for row in rows)
    return [{name: value for name, value in row.items() if value is not None} for row in cells], labels


def lightgbm(rows: list[Row], labels: list[Any], kind: str, delay: int) -> Iterator[Prediction]:
    """Its defaults, fitted on all known rows at row 100, whenever there are half as many again, and every 2,000."""
    import lightgbm
    import numpy
    from sklearn.feature_extraction.text import HashingVectorizer

    names = sorted({name for row in rows for name in row})
    categories: dict[str, dict[str, int]] = {}
    if kind == "text":
        table = HashingVectorizer(n_features=2**14, alternate_sign=False).transform(text_of(row) for row in rows)
    else:
        table = numpy.full((len(rows), len(names)), numpy.nan)
        for i, row in enumerate(rows):
            for j, name in enumerate(names):
                value = row.get(name, numpy.nan)
                if isinstance(value, str):
                    codes = categories.setdefault(name, {})
                    value = codes.setdefault(value, len(codes))
                table[i, j] = value

    yield from [None] * WARM_UP
    start = WARM_UP
    while start < len(rows):
        end = start + min(start // 2, 2000)
        known = start - delay
        model = (lightgbm.LGBMRegressor if kind == "values" else lightgbm.LGBMClassifier)(n_jobs=1, verbose=-1)
        model.fit(table[:known], labels[:known], categorical_feature=[names.index(name) for name in categories])
        if kind == "values":
            yield from model.predict(table[start:end])
        else:
            yield from (dict(zip(model.classes_, chances)) for chances in model.predict_proba(table[start:end]))
        start = end


def text_of(row: Row) -> str:
    return " ".join(map(str, row.values()))


def river(rows: list[Row], labels: list[Any], kind: str, delay: int) -> Iterator[Iterator[Prediction]]:
    """The predictions of each of several models that lead River's own benchmarks."""
    from river import feature_extraction, forest, linear_model, naive_bayes, optim, preprocessing

    def run(model: Any, inputs: list[Any]) -> Iterator[Prediction]:
        for i, row in enumerate(inputs):
            yield model.predict_one(row) if kind == "values" else model.predict_proba_one(row)
            if i >= delay:
                model.learn_one(inputs[i - delay], labels[i - delay])

    if kind == "text":
        yield run(feature_extraction.BagOfWords() | naive_bayes.MultinomialNB(), [text_of(row) for row in rows])
        return
    one_hot = [dict((f"{k}={v}", 1.0) if isinstance(v, str) else (k, v) for k, v in row.items()) for row in rows]
    if kind == "values":
        linear = linear_model.LinearRegression(optim.SGD(0.005), intercept_lr=0.1)
    else:
        linear = linear_model.SoftmaxRegression(optim.AdaGrad(0.1))
    yield run(preprocessing.StandardScaler() | linear, one_hot)
    if kind == "values":
        # Its leaves are linear models, which take only numbers.
        yield run(forest.ARFRegressor(seed=1), one_hot)
    else:
        nominal = list({name for row in rows for name, value in row.items() if isinstance(value, str)})
        yield run(forest.ARFClassifier(nominal_attributes=nominal, seed=1), rows)


def main(command: str, path: str, *rest: str) -> object:
    if command == "prepare":
        return prepare(path, *rest)
    if command == "judge":
        return judge(path, *rest)
    label, kind, delay = rest
    rows, labels = read(path, label, kind)
    if command == "lightgbm":
        return loss_of(labels, lightgbm(rows, labels, kind, int(delay)), kind)
    losses = [loss_of(labels, each, kind) for each in river(rows, labels, kind, int(delay))]
    return {name: (max if name == "accuracy" else min)(loss[name] for loss in losses) for name in losses[0]}


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))
