"""Reads cases as JSON, and prints what scikit-learn's forest makes of each at the same settings."""

import json
import sys

from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

results = []
for case in json.load(sys.stdin):
    settings = case["settings"]
    impurity, single = settings.get("impurity", "gini"), settings["numTrees"] == 1
    forest = (RandomForestRegressor if impurity == "variance" else RandomForestClassifier)(
        settings["numTrees"],
        criterion=impurity.replace("variance", "squared_error"),
        max_depth=settings["maxDepth"],
        min_samples_leaf=settings.get("minInstancesPerNode", 1),
        max_features=None if single else int(settings["featureSubsetStrategy"]),
        bootstrap=not single,
        random_state=1,
    ).fit([row["features"] for row in case["rows"]], [row["label"] for row in case["rows"]])
    predictions = forest.predict([row["features"] for row in case["held"]])
    results.append({"predictions": predictions.tolist(), "importances": forest.feature_importances_.tolist()})
print(json.dumps(results))
