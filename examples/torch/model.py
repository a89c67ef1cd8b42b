"""A PyTorch model for Freshet to keep training.

model.py export FOLDER   writes net.onnx, and readings.jsonl to learn from
model.py import FOLDER   loads the weights in FOLDER/learned, and tests them on new readings
"""

import json
import sys
from pathlib import Path

import torch
from freshet_torch import export_model, load_weights
from torch import Tensor, nn

STEPS = 12


class Trend(nn.Module):
    """Tells whether a series of readings falls, is flat or rises."""

    def __init__(self) -> None:
        super().__init__()
        self.edges = nn.Sequential(nn.Conv1d(1, 8, 5), nn.BatchNorm1d(8), nn.ReLU(), nn.Dropout(0.1))
        self.top = nn.Linear(8, 3)

    def forward(self, series: Tensor) -> Tensor:
        return self.top(self.edges(series.unsqueeze(1)).mean(2))


def readings(count: int) -> tuple[Tensor, Tensor]:
    trend = torch.randint(3, (count,))
    return (trend[:, None] - 1) * torch.linspace(-1, 1, STEPS) + 0.2 * torch.randn(count, STEPS), trend


def main(command: str, folder: Path) -> None:
    torch.manual_seed(1 if command == "export" else 2)
    module = Trend()
    if command == "export":
        folder.mkdir(parents=True, exist_ok=True)
        export_model(module, [1, STEPS], folder / "net.onnx")
        rows = zip(*(column.tolist() for column in readings(30_000)))
        lines = (json.dumps({"features": series, "trend": trend}) + "\n" for series, trend in rows)
        (folder / "readings.jsonl").write_text("".join(lines))
    else:
        load_weights(module, folder / "learned")
        series, trend = readings(2000)
        print(f"Accuracy in PyTorch: {(module.eval()(series).argmax(1) == trend).float().mean():.3f}")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
