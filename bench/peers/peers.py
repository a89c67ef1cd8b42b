"""Runs one peer on one piece of work, and prints what it cost as JSON.

The clocks start after the imports, so that Python's start does not count against a peer.
"""

import json
import resource
import sys
import time
from collections.abc import Callable

Work = Callable[[], float]
"""Does the work, and returns its test-then-train log loss."""


def river(path: str) -> Work:
    from river import linear_model, metrics, optim, preprocessing, stream

    with open(path) as file:
        *features, label = file.readline().strip().split(",")
    converters = {name: float for name in features} | {label: int}

    def work() -> float:
        model = preprocessing.StandardScaler() | linear_model.LogisticRegression(optim.SGD(0.01))
        loss = metrics.LogLoss()
        for x, y in stream.iter_csv(path, target=label, converters=converters):
            loss.update(y, model.predict_proba_one(x))
            model.learn_one(x, y)
        return loss.get()

    return work


def vowpal_wabbit(path: str) -> Work:
    import vowpalwabbit

    def work() -> float:
        # Given a file, a workspace runs the same native driver as the command line.
        options = ["--loss_function", "logistic", "--quadratic", "od", "--quadratic", "oh", "--quiet"]
        model = vowpalwabbit.Workspace(arg_list=["--data", path, *options])
        return model.get_sum_loss() / model.get_weighted_examples()

    return work


def pytorch(path: str, rows: str, batch: str) -> Work:
    import numpy
    import torch
    from torch import nn

    torch.set_num_threads(1)
    torch.manual_seed(1)
    table = torch.from_numpy(numpy.fromfile(path, "float32", 33 * int(rows)).reshape(-1, 33))
    inputs, targets = (part.contiguous().split(int(batch)) for part in table.split(32, dim=1))

    def train(steps: int) -> float:
        model = nn.Sequential(
            nn.Linear(32, 64), nn.ReLU(), nn.Linear(64, 32), nn.ReLU(), nn.Linear(32, 1)
        )
        for layer in model[::2]:
            nn.init.kaiming_uniform_(layer.weight)
            nn.init.zeros_(layer.bias)
        optimizer = torch.optim.Adam(model.parameters(), lr=1e-3, eps=1e-7, fused=True)
        criterion = nn.BCEWithLogitsLoss()
        total = 0.0
        for x, y in zip(inputs[:steps], targets):
            optimizer.zero_grad()
            loss = criterion(model(x), y)
            loss.backward()
            optimizer.step()
            total += loss.item()
        return total / steps

    train(len(inputs) // 10)
    return lambda: train(len(inputs))


def main(name: str, *arguments: str) -> None:
    work = {"river": river, "vw": vowpal_wabbit, "pytorch": pytorch}[name](*arguments)
    start, cpu_start = time.perf_counter(), time.process_time()
    log_loss = work()
    cost = {
        "seconds": time.perf_counter() - start,
        "cpuSeconds": time.process_time() - cpu_start,
        "peakMegabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "logLoss": log_loss,
    }
    print(json.dumps(cost))


if __name__ == "__main__":
    main(*sys.argv[1:])
