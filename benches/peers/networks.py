"""Times the fit of three networks beside PyTorch in one run, and prints a line of JSON for each.

    cargo build --release --features neural
    python benches/peers/networks.py target/release/tindra [JOB ...]

It needs PyTorch and pyarrow. Both sides have two threads, Adam, and the same seeded rows in memory. `ratio` is PyTorch's
time over ours. PyTorch's convolutions get the faster of its two memory layouts.
"""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
import torch
from torch import nn


class Job(NamedTuple):
    rows: int
    shape: list[int]
    batch: int
    layers: list[dict[str, Any]]
    in_pytorch: Callable[[], list[nn.Module]]


class LastState(nn.LSTM):
    def forward(self, x: torch.Tensor) -> torch.Tensor:  # type: ignore[override]
        return super().forward(x)[1][0][0]


def convolved(filters: int) -> list[dict[str, Any]]:
    return [{"type": "conv2d", "filters": filters, "kernel": 5, "activation": "relu"}, {"type": "maxPool", "size": 2}]


def block(channels: int, filters: int) -> list[nn.Module]:
    return [nn.Conv2d(channels, filters, 5), nn.ReLU(), nn.MaxPool2d(2)]


FLATTEN = {"type": "flatten"}
OUTPUT = {"type": "dense", "units": 10}
JOBS = {
    "fashion": Job(
        12_800,
        [28, 28, 1],
        64,
        [*convolved(16), *convolved(32), FLATTEN, {"type": "dense", "units": 128, "activation": "relu"}, OUTPUT],
        lambda: [*block(1, 16), *block(16, 32), nn.Flatten(), nn.Linear(512, 128), nn.ReLU(), nn.Linear(128, 10)],
    ),
    "photographs": Job(
        384,
        [150, 150, 3],
        32,
        [*convolved(32), FLATTEN, OUTPUT],
        lambda: [*block(3, 32), nn.Flatten(), nn.Linear(73 * 73 * 32, 10)],
    ),
    "lstm": Job(
        2560,
        [100, 64],
        64,
        [{"type": "lstm", "units": 128}, OUTPUT],
        lambda: [LastState(64, 128, batch_first=True), nn.Linear(128, 10)],
    ),
}


def pytorch(job: Job, x: torch.Tensor, y: torch.Tensor, layout: torch.memory_format) -> float:
    network = nn.Sequential(*job.in_pytorch()).to(memory_format=layout)  # type: ignore[call-overload]
    x = x.movedim(-1, 1).contiguous(memory_format=layout) if x.dim() == 4 else x
    optimizer = torch.optim.Adam(network.parameters())
    start = time.perf_counter()
    for rows in torch.randperm(len(x)).split(job.batch):
        optimizer.zero_grad()
        nn.functional.cross_entropy(network(x[rows]), y[rows]).backward()
        optimizer.step()
    return time.perf_counter() - start


def race(program: str, job: Job, runs: int, folder: Path) -> dict[str, float]:
    x = torch.rand(job.rows, *job.shape)
    y = torch.randint(10, [job.rows])
    features = pa.FixedSizeListArray.from_arrays(x.flatten().numpy(), x[0].numel())
    pq.write_table(pa.table({"features": features, "label": y.numpy()}), folder / "rows.parquet")
    network = [{"type": "input", "shape": job.shape}, *job.layers]
    spec = {"class": "NNClassifier", "params": {"network": network, "batchSize": job.batch, "maxEpoch": 1}}
    (folder / "spec.json").write_text(json.dumps(spec))
    command = [program, "fit", "spec.json", "--data", "rows.parquet", "--vectors", "features", "--out", "model"]
    layouts = [torch.contiguous_format, torch.channels_last][: len(job.shape) - 1]
    theirs, ours = [], []
    for _ in range(runs):
        theirs += [pytorch(job, x, y, layout) for layout in layouts]
        ours.append(json.loads(subprocess.check_output([*command, "--overwrite", "--json"], cwd=folder))["fit_seconds"])
    return {"PyTorch": round(min(theirs), 3), "tindra": round(min(ours), 3), "ratio": round(min(theirs) / min(ours), 2)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("program", type=Path, help="a build of tindra with the feature neural")
    parser.add_argument("names", nargs="*", metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    torch.set_num_threads(2)
    torch.manual_seed(1)
    for name in args.names or JOBS:
        with tempfile.TemporaryDirectory() as scratch:
            print(json.dumps({"job": name} | race(str(args.program.resolve()), JOBS[name], args.runs, Path(scratch))))
