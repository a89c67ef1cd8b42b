"""Writes a benchmark's ONNX file. onnx_models.py resnet18 FILE; or onnx_models.py deepfm FILE ROWS BATCH, which also prints PyTorch's rows for a second of CPU."""

import sys
import time

import torch

IDS, FIELDS, WIDTH = 100_000, 10, 16


class DeepFM(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.linear = torch.nn.Embedding(IDS, 1)
        self.factors = torch.nn.Embedding(IDS, WIDTH)
        torch.nn.init.normal_(self.linear.weight, std=0.01)
        torch.nn.init.normal_(self.factors.weight, std=0.01)
        self.deep = torch.nn.Sequential(torch.nn.Linear(FIELDS * WIDTH, 64), torch.nn.ReLU(), torch.nn.Linear(64, 1))

    def forward(self, ids: torch.Tensor) -> torch.Tensor:
        factors = self.factors(ids)
        pairs = (factors.sum(1) ** 2 - (factors**2).sum(1)).sum(1, keepdim=True) / 2
        return torch.sigmoid(self.linear(ids).sum(1) + pairs + self.deep(factors.flatten(1)))


def export(model: torch.nn.Module, example: torch.Tensor) -> None:
    torch.onnx.export(model.eval(), (example,), sys.argv[2], dynamo=False, input_names=["x"], dynamic_axes={"x": {0: "rows"}})


torch.set_num_threads(1)
if sys.argv[1] == "resnet18":
    import torchvision

    export(torchvision.models.resnet18(), torch.zeros(1, 3, 224, 224))
else:
    rows, batch = int(sys.argv[3]), int(sys.argv[4])
    model, ids = DeepFM(), torch.randint(IDS, (rows, FIELDS))
    export(model, ids[:2])
    optimizer = torch.optim.Adam(model.parameters())
    start = time.process_time()
    for part in ids.split(batch):
        optimizer.zero_grad()
        torch.nn.functional.binary_cross_entropy(model(part), (part[:, :1] % 2).float()).backward()
        optimizer.step()
    print(rows / (time.process_time() - start))
