"""PyTorch's side of the comparisons.

torch_cases.py make FOLDER    exports each case, with its rows and what PyTorch gives for them
torch_cases.py check FOLDER   loads the weights that Freshet saved there, and prints how far off they are
"""

import json
import sys
import warnings
from pathlib import Path

import torch
from freshet_torch import export_loss, export_model, load_weights
from torch import nn
from torch.nn import functional as F

ROWS, RATE = 7, 0.05


class Residual(nn.Sequential):
    def forward(self, x):
        return torch.relu(x + super().forward(x))


class Reader(nn.Module):
    def __init__(self, kind, **options):
        super().__init__()
        self.words = nn.Embedding(11, 5)
        self.loop = kind(5, 6, batch_first=True, **options)
        self.top = nn.LazyLinear(3)

    def forward(self, ids):
        return self.top(self.loop(self.words(ids))[0][:, -1])


class Padded(nn.Module):
    def __init__(self):
        super().__init__()
        self.words, self.top = nn.Embedding(3, 4, padding_idx=0), nn.Linear(4, 1)

    def forward(self, ids):
        return self.top(self.words(ids).max(1).values).squeeze()


class TwoByTwo(nn.Module):
    def __init__(self):
        super().__init__()
        self.left, self.right = nn.Linear(3, 4), nn.Linear(4, 4)
        self.amounts, self.chance = nn.Linear(8, 2), nn.Linear(8, 1)

    def forward(self, a, b):
        both = torch.cat([torch.tanh(self.left(a)), F.gelu(self.right(b.view(b.size(0), -1)))], 1)
        return self.amounts(both), torch.sigmoid(self.chance(both))


class Attender(nn.Module):
    def __init__(self):
        super().__init__()
        self.block = nn.TransformerEncoderLayer(8, 2, 12, dropout=0.0, batch_first=True)
        self.register_buffer("places", torch.randn(5, 8))
        self.register_buffer("later", nn.Transformer.generate_square_subsequent_mask(5), persistent=False)
        self.top = nn.Linear(8, 1)

    def forward(self, x):
        return self.top(self.block(x + self.places, self.later).mean(1)).squeeze(1)


def weighted(outputs, labels):
    return F.mse_loss(outputs[0], labels[0]) + 0.4 * F.l1_loss(outputs[1], labels[1])


def frozen(module):
    return module.requires_grad_(False)


def cases():
    """Each is a module, a loss, inputs and labels."""
    torch.manual_seed(1)
    real = lambda *shape: torch.randn(ROWS, *shape)
    ids = lambda count, *shape: torch.randint(count, (ROWS, *shape))
    yield "mlp", nn.Sequential(nn.Linear(5, 9), nn.ReLU(), nn.Linear(9, 6, bias=False), nn.LeakyReLU(0.1), nn.Linear(6, 2)), nn.MSELoss(), [real(5)], [real(2)]
    yield "frozen", nn.Sequential(frozen(nn.Linear(5, 9)), nn.Tanh(), nn.Linear(9, 1)), nn.BCEWithLogitsLoss(), [real(5)], [ids(2, 1).float()]
    cnn = nn.Sequential(
        *(nn.Conv2d(2, 4, 3, padding=1), nn.BatchNorm2d(4), nn.ReLU(), nn.MaxPool2d(3, 2, 1)),
        Residual(nn.Conv2d(4, 4, 3, padding=1, bias=False), nn.BatchNorm2d(4)),
        *(nn.AvgPool2d(2), nn.Flatten(), nn.Linear(16, 3)),
    )
    yield "cnn", cnn, nn.CrossEntropyLoss(), [real(2, 8, 9)], [ids(3)]
    yield "lstm", Reader(nn.LSTM, num_layers=2, bidirectional=True), nn.CrossEntropyLoss(), [ids(11, 4)], [ids(3)]
    yield "gru", Reader(nn.GRU), nn.CrossEntropyLoss(torch.tensor([1.0, 3.0, 0.5])), [ids(11, 4)], [ids(3)]
    yield "padded", Padded(), nn.MSELoss(), [ids(3, 6)], [real()]
    yield "two-by-two", TwoByTwo(), weighted, [real(3), real(2, 2)], [real(2), real(1)]
    yield "attention", Attender(), nn.HuberLoss(delta=0.5), [real(5, 8)], [real()]
    assorted = nn.Sequential(
        *(nn.Conv2d(4, 8, 3, stride=2, groups=4), nn.Hardswish(), nn.Conv2d(8, 6, 2, dilation=2, groups=2), nn.GroupNorm(2, 6), nn.SiLU()),
        *(nn.Flatten(2), nn.Conv1d(6, 5, 3, padding=1, padding_mode="reflect"), nn.PReLU(5), nn.MaxPool1d(2, ceil_mode=True), nn.ELU()),
        *(nn.LayerNorm(5), nn.Softplus(), nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.ReLU6(), nn.Linear(5, 4), nn.LogSoftmax(1)),
    )
    yield "assorted", assorted, nn.NLLLoss(), [real(4, 11, 11)], [ids(4)]


def packed(tensors):
    return tuple(tensors) if len(tensors) > 1 else tensors[0]


def rows_of(tensors):
    tensors = [tensors] if isinstance(tensors, torch.Tensor) else tensors
    return torch.cat([each.reshape(len(each), -1).float() for each in tensors], 1).tolist()


def step(module, loss, inputs, labels):
    module.train().zero_grad()
    value = loss(module(*inputs), packed(labels))
    value.backward()
    torch.optim.SGD(module.parameters(), RATE).step()
    return value.item()


def make(folder):
    from torchvision.models import resnet18

    facts = {}
    for name, module, loss, inputs, labels in built():
        outputs = module.eval()(*inputs)
        first = tuple(each[: 1 if name == "padded" else 2] for each in inputs)
        for exporter in ("script", "dynamo"):
            torch.onnx.export(module, first, folder / f"{name}.{exporter}.onnx", dynamo=exporter == "dynamo", verbose=False)
        export_model(module.train(), tuple(each[:1] for each in inputs), folder / f"{name}.onnx")
        export_loss(loss, outputs, packed(labels), folder / f"{name}.loss.onnx")
        facts[name] = {"features": rows_of(inputs), "labels": rows_of(labels), "outputs": rows_of(outputs)}
        facts[name]["losses"] = [step(module, loss, inputs, labels) for _ in range(10)]

    resnet, images = resnet18().eval(), torch.rand(2, 3, 224, 224)
    export_model(resnet, [1, 3, 224, 224], folder / "resnet.onnx")
    torch.onnx.export(resnet, (images[:1],), folder / "resnet.dynamo.onnx", external_data=True, verbose=False)
    facts["resnet"] = {"features": rows_of(images), "outputs": rows_of(resnet(images))}

    class Strange(nn.Module):
        def forward(self, x):
            return torch.cumsum(torch.atan(x), 1)

    export_model(Strange(), [1, 3], folder / "strange.onnx")
    export_model(nn.Sequential(nn.Linear(4, 200), nn.Dropout(0.25)), [1, 4], folder / "dropout.onnx")
    export_model(nn.Sequential(nn.Linear(2, 4), nn.Linear(4, 1), nn.Sigmoid()), [1, 2], folder / "manual.onnx")
    export_model(Reader(nn.LSTM, num_layers=2, dropout=0.5).loop, [1, 4, 5], folder / "states.onnx")
    export_loss(nn.CrossEntropyLoss(label_smoothing=0.1), [1, 3], torch.zeros(1).long(), folder / "smooth.loss.onnx")
    export_model(nn.Linear(2, 1), [1, 2], folder / "logit.onnx")
    export_loss(nn.MSELoss(), [1, 1], [1, 1], folder / "manual.loss.onnx")
    export_loss(lambda p, y: F.binary_cross_entropy(p, y), [1, 1], [1, 1], folder / "bce.loss.onnx")
    (folder / "facts.json").write_text(json.dumps(facts))


def check(folder):
    gaps = {}
    for (name, module, loss, inputs, labels), (_, other, *_) in zip(built(), built()):
        for steps in range(1, 11):
            step(module, loss, inputs, labels)
            if steps in (1, 10):
                load_weights(other, folder / f"{name}.{steps}")
                pairs = zip(module.state_dict().values(), other.state_dict().values())
                gap = max((ours - theirs).abs().max().item() for ours, theirs in pairs if ours.is_floating_point())
                # After one step, weights differ by the gradients' difference times the rate.
                gaps[f"{name}: {'gradients' if steps == 1 else 'ten steps'}"] = gap / RATE if steps == 1 else gap
    print(json.dumps(gaps))


def built():
    result = []
    for case in cases():
        case[1].eval()(*case[3])
        result.append(case)
    return result


warnings.simplefilter("ignore")
torch.set_num_threads(1)
torch.backends.mha.set_fastpath_enabled(False)
{"make": make, "check": check}[sys.argv[1]](Path(sys.argv[2]))
