"""Takes PyTorch modules and losses to Freshet, and learned weights back.

It needs `torch` and `onnx`. Freshet itself needs no Python.
"""

from __future__ import annotations

import io
import json
import struct
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Union

import onnx
import torch
from torch import Tensor, nn

__all__ = ["export_loss", "export_model", "load_weights"]

#: A tensor or its shape, whose first axis is that of the rows; or a tuple of them.
Example = Union[Tensor, Sequence[int], tuple[Union[Tensor, Sequence[int]], ...]]

_OPSET = 18
_CHANNEL_DROPOUTS = (nn.Dropout1d, nn.Dropout2d, nn.Dropout3d, nn.AlphaDropout, nn.FeatureAlphaDropout)


def export_model(module: nn.Module, example: Example, path: str | Path) -> None:
    """Traces a module for `TorchNet`, with its weights under their own names.

    Dropout and batch normalisation train as the module's mode has them do now, and parameters
    that need no gradient stay frozen. The module is left as it was.
    """
    inputs = _tensors(example)
    buffers = [(buffer, buffer.clone()) for buffer in module.buffers()]
    modes = [(part, part.training) for part in module.modules()]
    try:
        for name, part in module.named_modules():
            if part.training and (isinstance(part, _CHANNEL_DROPOUTS) or isinstance(part, nn.RNNBase) and part.dropout):
                warnings.warn(f"ONNX cannot hold the dropout of {name}, so Freshet trains without it.", stacklevel=2)
                part.eval()
        model = _trace(module, inputs)
    finally:
        for buffer, before in buffers:
            buffer.copy_(before)
        for part, training in modes:
            part.training = training
    # Tracing has moved batch normalisation's statistics in the file too.
    state = dict(module.named_buffers())
    for each in model.graph.initializer:
        if each.name in state:
            each.CopyFrom(onnx.numpy_helper.from_array(state[each.name].cpu().numpy(), each.name))
    learned = [name for name, each in module.named_parameters(remove_duplicate=False) if each.requires_grad]
    embeddings = [(name, part) for name, part in module.named_modules() if isinstance(part, nn.Embedding)]
    paddings = [(f"{name}.weight".lstrip("."), part.padding_idx) for name, part in embeddings if part.padding_idx is not None]
    _save(model, path, {"freshet.parameters": json.dumps(learned), "freshet.paddings": json.dumps(paddings)})


def export_loss(loss: Callable[..., Tensor], input: Example, label: Example, path: str | Path) -> None:
    """Traces `loss(input, label)` for `TorchCriterion`. Either may be a tuple, for several outputs."""
    predictions, labels = _tensors(input), _tensors(label)

    class Loss(nn.Module):
        def __init__(self) -> None:
            super().__init__()
            self.loss = loss

        def forward(self, *tensors: Tensor) -> Tensor:
            sides = (tensors[: len(predictions)], tensors[len(predictions) :])
            return self.loss(*(side if len(side) > 1 else side[0] for side in sides))

    notes = {"freshet.predictions": str(len(predictions))}
    if _is_standard(loss, predictions[0], labels[0]):
        notes["freshet.loss"] = type(loss).__name__
    _save(_trace(Loss(), predictions + labels), path, notes)


def load_weights(module: nn.Module, path: str | Path) -> None:
    """Gives a module the weights in a folder from `save()` or `freshet models export`."""
    file = Path(path) / "weights.safetensors" if Path(path).is_dir() else Path(path)
    data = bytearray(file.read_bytes())
    start = 8 + struct.unpack_from("<Q", data)[0]
    header, state = json.loads(data[8:start]), module.state_dict()
    trainable = json.loads(header.pop("__metadata__")["trainable"])
    if lacking := [name for name in trainable if name not in state]:
        raise ValueError(
            f"{file} has weights that the module lacks: {', '.join(lacking[:5])}. Give the module that "
            "was exported, and export it with export_model(), which keeps the weights' names."
        )
    learned = {}
    for name in header.keys() & state.keys():
        first, end = (start + offset for offset in header[name]["data_offsets"])
        values = torch.frombuffer(data[first:end], dtype=torch.float32)
        learned[name] = values.reshape(header[name]["shape"])
    # Tied weights are stored under one of their names, and counters not at all.
    module.load_state_dict(learned, strict=False)


def _tensors(example: Example) -> tuple[Tensor, ...]:
    single = isinstance(example, Tensor) or all(isinstance(each, int) for each in example)
    given = [example] if single else example
    tensors = [each if isinstance(each, Tensor) else torch.full(list(each), 0.5) for each in given]
    # Tracing takes an axis of length 1 to be one for good.
    return tuple(torch.cat([each, each]) if len(each) == 1 else each.clone() for each in tensors)


def _trace(module: nn.Module, inputs: tuple[Tensor, ...]) -> onnx.ModelProto:
    names = [f"input{i}" for i in range(len(inputs))]
    options = {"input_names": names, "opset_version": _OPSET}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(legacy TorchScript|feature will be removed|batch_size other than 1)")
        file = io.BytesIO()
        try:
            # Only this exporter keeps dropout, batch statistics and the weights' own layout.
            torch.onnx.export(
                module,
                inputs,
                file,
                dynamo=False,
                training=torch.onnx.TrainingMode.PRESERVE,
                do_constant_folding=False,
                keep_initializers_as_inputs=True,
                dynamic_axes={name: {0: "rows"} for name in names},
                **options,
            )
            return onnx.load_from_string(file.getvalue())
        except (torch.onnx.errors.UnsupportedOperatorError, torch.onnx.errors.SymbolicValueError) as error:
            cause = str(error).split("[Caused by")[0].strip()
            warnings.warn(f"{cause} Trying the newer exporter, which needs onnxscript and traces in eval mode.", stacklevel=3)
    rows = torch.export.ShapesCollection()
    for each in inputs:
        rows[each] = {0: torch.export.Dim.DYNAMIC}
    shapes = rows.dynamic_shapes(module, inputs)
    return torch.onnx.export(module.eval(), inputs, dynamo=True, dynamic_shapes=shapes, verbose=False, **options).model_proto


def _is_standard(loss: object, prediction: Tensor, label: Tensor) -> bool:
    """Whether it is one of PyTorch's own with no options, on shapes for which Freshet has the same."""
    if type(loss) is nn.CrossEntropyLoss:
        fits = prediction.dim() == 2 and label.dim() == 1
    elif type(loss) is nn.BCEWithLogitsLoss:
        fits = prediction[0].numel() == 1
    else:
        fits = type(loss) in (nn.MSELoss, nn.L1Loss, nn.SmoothL1Loss, nn.BCELoss)
    if not fits or loss.state_dict():
        return False
    return all(getattr(loss, name) == value for name, value in vars(type(loss)()).items() if name[0] != "_")


def _save(model: onnx.ModelProto, path: str | Path, notes: dict[str, str]) -> None:
    onnx.helper.set_model_props(model, notes)
    onnx.save(model, str(path))
