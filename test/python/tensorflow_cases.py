"""Exports one Keras model in each of TensorFlow's formats, with what it gives for some rows: tensorflow_cases.py FOLDER"""

import json
import sys
from pathlib import Path

import keras
import numpy as np
import tensorflow as tf
from google.protobuf.json_format import MessageToDict
from keras import layers
from tensorflow.python.framework.convert_to_constants import convert_variables_to_constants_v2

folder = Path(sys.argv[1])
keras.utils.set_random_seed(1)
image, ids = keras.Input((6, 6, 2), name="image"), keras.Input((3,), dtype="int32", name="ids")
seen = layers.Conv2D(4, 3, padding="same", activation="relu", name="conv")(image)
seen = layers.Flatten()(layers.UpSampling2D()(layers.MaxPooling2D()(layers.BatchNormalization()(seen))))
words = layers.Embedding(10_000, 4)(ids)
read = layers.GRU(3, unroll=True)(layers.MultiHeadAttention(2, 3)(words, words))
both = layers.Concatenate()([seen, layers.Activation("gelu")(read)])
hidden = layers.Dense(5, activation="tanh", name="hidden")(layers.Dropout(0.5)(layers.LayerNormalization()(both)))
model = keras.Model([ids, image], layers.Dense(3, activation="softmax", name="top")(hidden), name="net")
random = np.random.default_rng(1)
for weight in model.non_trainable_weights:
    weight.assign(random.uniform(0.5, 1.5, weight.shape))

model.export(folder / "saved", verbose=False)
specs = [tf.TensorSpec((None, 3), tf.int32, "ids"), tf.TensorSpec((None, 6, 6, 2), tf.float32, "image")]
frozen = convert_variables_to_constants_v2(tf.function(lambda *inputs: model(list(inputs))).get_concrete_function(*specs)).graph.as_graph_def()
(folder / "frozen.pb").write_bytes(frozen.SerializeToString())

# TensorFlow.js's graph model is the same graph as JSON, with the constants in a file of their own.
weights, data = [], b""
for node in frozen.node:
    if node.op == "Const":
        value = tf.make_ndarray(node.attr["value"].tensor)
        weights.append({"name": node.name, "shape": list(value.shape), "dtype": str(value.dtype)})
        data += value.tobytes()
        node.attr["value"].tensor.ClearField("tensor_content")
(folder / "graph").mkdir()
(folder / "graph" / "weights.bin").write_bytes(data)
manifest = [{"paths": ["weights.bin"], "weights": weights}]
(folder / "graph" / "model.json").write_text(json.dumps({"format": "graph-model", "modelTopology": MessageToDict(frozen), "weightsManifest": manifest}))

loop = keras.Sequential([keras.Input((4, 2)), layers.LSTM(3)])
loop.export(folder / "loop", verbose=False)

rows = [random.integers(9, size=(5, 3)).astype("int32"), random.normal(size=(5, 6, 6, 2)).astype("float32")]
features = np.concatenate([each.reshape(5, -1) for each in rows], 1)
facts = {"features": features, "outputs": model(rows).numpy(), "hidden": keras.Model([ids, image], hidden)(rows).numpy()}
labels = np.array([0, 1, 2, 1, 0])
trained = [weight for weight in model.trainable_weights if "normalization" not in weight.path]
with tf.GradientTape() as tape:
    loss = tf.reduce_mean(keras.losses.sparse_categorical_crossentropy(labels, model(rows)))
keras.optimizers.SGD(0.1).apply(tape.gradient(loss, trained), trained)
facts |= {"labels": labels, "stepped": model(rows).numpy()}
(folder / "facts.json").write_text(json.dumps({name: value.tolist() for name, value in facts.items()}))
