"""Records PyTorch's outputs, gradients and optimizer steps for small networks, in tests/neural/networks.json.gz.

Each case has our description of a network, and the same network in PyTorch's functions on weights in our layouts.
"""

import gzip
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as fn

Layer = dict[str, Any]
CASES: list[dict[str, Any]] = []


class Weights(dict[str, Tensor]):
    """Draws each tensor when it is first asked for."""

    training = False

    def __call__(self, name: str, *shape: int) -> Tensor:
        if name not in self:
            drawn = torch.randn(shape).mul(0.4 / max(1.0, torch.Size(shape[:-1]).numel() / 8) ** 0.5).round(decimals=3)
            self[name] = drawn.abs() + 0.5 if name.endswith("running_var") else drawn
            self[name].requires_grad_("running" not in name)
        return self[name]

    def dense(self, name: str, x: Tensor, units: int) -> Tensor:
        return x @ self(f"{name}.weight", x.shape[-1], units) + self(f"{name}.bias", units)

    def conv(self, name: str, x: Tensor, filters: int, kernel: tuple[int, int], **options: Any) -> Tensor:
        weight = self(name, *kernel, x.shape[-1], filters).permute(3, 2, 0, 1)
        return fn.conv2d(x.permute(0, 3, 1, 2), weight, **options).permute(0, 2, 3, 1)

    def norm(self, name: str, x: Tensor) -> Tensor:
        parts = [self(f"{name}.{part}", x.shape[-1]) for part in ("running_mean", "running_var", "weight", "bias")]
        return fn.batch_norm(x.movedim(-1, 1), *parts, training=self.training).movedim(1, -1)

    def recur(self, name: str, x: Tensor, units: int, mask: Tensor | None = None, backwards: bool = False) -> Tensor:
        is_lstm = name.startswith("lstm")
        gates = units * (4 if is_lstm else 3)
        weights = [self(f"{name}.weight", x.shape[-1], gates).T, self(f"{name}.recurrent_weight", units, gates).T]
        weights += [
            self(f"{name}.bias", gates),
            torch.zeros(gates) if is_lstm else self(f"{name}.recurrent_bias", gates),
        ]
        h = c = torch.zeros(len(x), units)
        states = [h] * x.shape[1]
        for step in sorted(range(x.shape[1]), reverse=backwards):
            new = (
                torch.lstm_cell(x[:, step], (h, c), *weights)
                if is_lstm
                else (torch.gru_cell(x[:, step], h, *weights), c)
            )
            counts = torch.ones(len(x), 1, dtype=torch.bool) if mask is None else mask[:, step, None]
            h, c = torch.where(counts, new[0], h), torch.where(counts, new[1], c)
            states[step] = h
        return torch.stack(states, 1)


def listed(tensors: dict[str, Tensor]) -> dict[str, Any]:
    return {name: {"shape": list(each.shape), "values": rounded(each.flatten())} for name, each in tensors.items()}


def rounded(values: Tensor) -> Any:
    return values.detach().double().round(decimals=7).tolist()


def record(
    name: str,
    x: Tensor,
    layers: list[Layer],
    run: Callable[[Weights, Tensor], Tensor],
    params: dict[str, Any] | None = None,
    optimizer: Callable[[list[Tensor]], torch.optim.Optimizer] = lambda weights: torch.optim.SGD(weights, 1.0),
    loss: Callable[[Tensor, Tensor], Tensor] = fn.mse_loss,
    clip: Callable[[list[Tensor]], Any] = lambda _: None,
) -> None:
    """By default one step of SGD at the rate 1, so that the weights' change is their gradient."""
    settings: dict[str, Any] = {"optimMethod": "sgd", "learningRate": 1.0, "maxEpoch": 1, "batchSize": len(x)}
    settings |= params or {}
    weights = Weights()
    first_output = run(weights, x).flatten(1)
    has_classes = loss is fn.cross_entropy
    labels = (
        torch.arange(len(x)) % first_output.shape[1] if has_classes else torch.rand_like(first_output).round(decimals=2)
    )
    case = {"name": name, "class": "NNClassifier" if has_classes else "NNEstimator", "before": listed(weights)}
    learned = [each for each in weights.values() if each.requires_grad]
    stepper = optimizer(learned)
    weights.training = True
    for _ in range(settings["maxEpoch"]):
        stepper.zero_grad()
        objective = loss(run(weights, x).flatten(1), labels)
        for kernel in (each for each in learned if each.dim() > 1):
            objective = (
                objective
                + settings.get("l1", 0) * kernel.abs().sum()
                + settings.get("l2", 0) * kernel.square().sum() / 2
            )
        objective.backward()
        clip(learned)
        stepper.step()
    weights.training = False
    network = [{"type": "input", "shape": list(x.shape[1:])}, *layers] if layers[0]["type"] != "input" else layers
    CASES.append(
        case
        | {"params": settings | {"network": network}, "features": rounded(x.flatten(1)), "labels": rounded(labels)}
        | {"after": listed(weights), "outputs": rounded(run(weights, x).flatten(1))}
    )


def layer(kind: str, **settings: Any) -> Layer:
    return {"type": kind, **settings}


def draw(*shape: int) -> Tensor:
    return torch.randn(shape).round(decimals=2)


def pooled(pool: Callable[..., Tensor], x: Tensor, *sizes: Any, **options: Any) -> Tensor:
    return pool(x.movedim(-1, 1), *sizes, **options).movedim(1, -1)


def flat_layers() -> None:
    functions: dict[str, Callable[[Tensor], Tensor]] = {
        "relu": fn.relu,
        "leakyRelu": fn.leaky_relu,
        "elu": fn.elu,
        "gelu": fn.gelu,
        "silu": fn.silu,
        "sigmoid": torch.sigmoid,
        "tanh": torch.tanh,
        "softplus": fn.softplus,
        "softmax": lambda z: z.softmax(-1),
        "logSoftmax": lambda z: z.log_softmax(-1),
    }
    for name, function in functions.items():

        def two_layers(w: Weights, x: Tensor, function: Callable[[Tensor], Tensor] = function) -> Tensor:
            return w.dense("dense2", function(w.dense("dense1", x, 19)), 2)

        record(name, draw(7, 3), [layer("dense", units=19, activation=name), layer("dense", units=2)], two_layers)
    record(
        "maxout on a sequence",
        draw(5, 3, 4),
        [layer("maxout", units=9, pieces=3)],
        lambda w, x: w.dense("maxout1", x, 27).unflatten(-1, (3, 9)).amax(-2),
    )
    record(
        "mostly zeros",
        draw(6, 90) * (torch.rand(6, 90) < 0.03),
        [layer("dense", units=11, activation="tanh"), layer("dense", units=2)],
        lambda w, x: w.dense("dense2", w.dense("dense1", x, 11).tanh(), 2),
    )
    record(
        "reshape, permute and select",
        draw(4, 3),
        [
            layer("dense", units=24),
            layer("reshape", shape=[2, 3, 4]),
            layer("permute", order=[1, 2, 0]),
            layer("select", axis=1, index=-2),
        ],
        lambda w, x: w.dense("dense1", x, 24).reshape(-1, 2, 3, 4).permute(0, 2, 3, 1)[:, :, -2],
    )
    merges: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
        "sum": torch.add,
        "mul": torch.mul,
        "ave": lambda a, b: (a + b) / 2,
        "max": torch.maximum,
        "concat": lambda a, b: torch.cat([a, b], -1),
        "dot": lambda a, b: (a * b).sum(-1, keepdim=True),
    }
    for mode, merge in merges.items():

        def two_inputs(w: Weights, x: Tensor, merge: Callable[[Tensor, Tensor], Tensor] = merge) -> Tensor:
            return merge(w.dense("a", x[:, :3], 4), w.dense("b", x[:, 3:], 4)).tanh()

        branches = [layer("input", shape=[3]), layer("dense", units=4, name="a")]
        branches += [layer("input", shape=[2]), layer("dense", units=4, name="b")]
        joined = layer("merge", mode=mode, activation="tanh") | {"from": ["a", "b"]}
        record(f"merge by {mode}", draw(5, 5), [*branches, joined], two_inputs)


def image_layers() -> None:
    def stacked(w: Weights, x: Tensor) -> Tensor:
        x = (w.conv("conv2d1.weight", x, 9, (3, 2), padding=(1, 0)) + w("conv2d1.bias", 9)).relu()
        x = pooled(fn.max_pool2d, x, 3, 2, 1)
        x = w.conv("conv2d2.weight", x, 4, (3, 3), stride=(1, 2), padding=1)
        return pooled(fn.avg_pool2d, x, 2, 1, 1, count_include_pad=False)

    layers = [
        layer("conv2d", filters=9, kernel=[3, 2], padding=[1, 0], activation="relu"),
        layer("maxPool", size=3, stride=2, padding=1),
        layer("conv2d", filters=4, kernel=3, stride=[1, 2], padding=1, bias=False),
        layer("averagePool", size=2, stride=1, padding=1),
    ]
    record("convolutions and overlapping pools", draw(3, 7, 9, 2), layers, stacked)

    def residual(w: Weights, x: Tensor) -> Tensor:
        first = w.norm("first", w.conv("conv2d1.weight", x, 8, (3, 3), padding="same")).relu()
        second = w.norm("batchNorm2", w.conv("conv2d2.weight", first, 8, (2, 2), padding="same"))
        return w.dense("dense1", (first + second).mean((1, 2)), 3)

    layers = [
        layer("conv2d", filters=8, kernel=3, padding="same", bias=False),
        layer("batchNorm", name="first", activation="relu"),
        layer("conv2d", filters=8, kernel=2, padding="same", bias=False),
        layer("batchNorm"),
        layer("merge", mode="sum") | {"from": ["first", "batchNorm2"]},
        layer("globalAveragePool"),
        layer("dense", units=3, activation="logSoftmax"),
    ]
    record("batch normalization over several shards", draw(9, 17, 16, 1), layers, residual, loss=fn.cross_entropy)

    def conv_lstm(w: Weights, x: Tensor) -> Tensor:
        x = w.dense("dense1", x, 2)
        h = c = torch.zeros(len(x), 4, 3, 3)
        for step in x.unbind(1):
            gates = w.conv("convLstm1.weight", step, 12, (3, 3), padding=1) + w("convLstm1.bias", 12)
            i, f, g, o = (gates + w.conv("convLstm1.recurrent_weight", h, 12, (3, 3), padding=1)).chunk(4, -1)
            c = f.sigmoid() * c + i.sigmoid() * g.tanh()
            h = o.sigmoid() * c.tanh()
        return h

    record(
        "convLstm", draw(2, 3, 4, 3, 2), [layer("dense", units=2), layer("convLstm", filters=3, kernel=3)], conv_lstm
    )


def sequence_layers() -> None:
    words = torch.tensor([[3, 1, 4, 0, 0], [0, 2, 2, 0, 5], [1, 1, 1, 1, 1], [0, 0, 0, 0, 2]]).float()
    for kind in ("lstm", "gru"):

        def both_ways(w: Weights, x: Tensor, kind: str = kind) -> Tensor:
            mask = x != 0
            states = w.recur(f"{kind}1", w("embedding1.weight", 6, 3)[x.long()], 10, mask, backwards=True)
            return w.recur(f"{kind}2", states, 4, mask)[:, -1]

        layers = [layer("embedding", vocabulary=6, units=3, maskZero=True)]
        layers += [layer(kind, units=10, returnSequences=True, goBackwards=True), layer(kind, units=4)]
        record(f"masked {kind}", words, layers, both_ways)

    def masked_mean(w: Weights, x: Tensor) -> Tensor:
        mask = (x != 9).any(-1, keepdim=True)
        return (w.recur("gru1", x * mask, 3, mask[..., 0]) * mask).sum(1) / mask.sum(1)

    layers = [layer("masking", value=9), layer("gru", units=3, returnSequences=True), layer("globalAveragePool")]
    record("masking", torch.where(words[..., None] == 0, 9, draw(4, 5, 2)), layers, masked_mean)

    def text_cnn(w: Weights, x: Tensor) -> Tensor:
        kernel = w("conv1d1.weight", 2, 3, 5).permute(2, 1, 0)
        x = fn.conv1d(w.dense("dense1", x, 3).mT, kernel, w("conv1d1.bias", 5), stride=2).mT
        return pooled(fn.max_pool1d, x, 2).amax(1)

    layers = [layer("dense", units=3), layer("conv1d", filters=5, kernel=2, stride=2)]
    record("conv1d", draw(3, 11, 2), [*layers, layer("maxPool", size=2), layer("globalMaxPool")], text_cnn)


def optimizers_and_losses() -> None:
    def case(name: str, params: dict[str, Any], last: str = "linear", **options: Any) -> None:
        layers = [layer("dense", units=5, activation="tanh"), layer("dense", units=2, activation=last)]

        def run(w: Weights, x: Tensor) -> Tensor:
            z = w.dense("dense2", w.dense("dense1", x, 5).tanh(), 2)
            return z.sigmoid() if last == "sigmoid" else z

        options.setdefault("optimizer", lambda weights: torch.optim.SGD(weights, 0.1))
        record(name, 3 * draw(6, 3), layers, run, {"learningRate": 0.1, "maxEpoch": 5} | params, **options)

    case("momentum", {"momentum": 0.8, "l1": 0.02}, optimizer=lambda each: torch.optim.SGD(each, 0.1, 0.8))
    nesterov = {"momentum": 0.8, "nesterov": True}
    case("nesterov", nesterov, optimizer=lambda each: torch.optim.SGD(each, 0.1, 0.8, nesterov=True))
    case("adam", {"optimMethod": "adam", "l2": 0.1}, optimizer=lambda each: torch.optim.Adam(each, 0.1))
    adagrad = {"optimMethod": "adagrad", "learningRateDecay": 0.5}
    case("adagrad", adagrad, optimizer=lambda each: torch.optim.Adagrad(each, 0.1, lr_decay=0.5, eps=1e-8))
    by_norm = {"gradientClippingByL2Norm": 0.2}
    case("clipping by norm", by_norm, clip=lambda each: torch.nn.utils.clip_grad_norm_(each, 0.2))
    by_value = {"constantGradientClipping": [-0.05, 0.05]}
    case("clipping by value", by_value, clip=lambda each: torch.nn.utils.clip_grad_value_(each, 0.05))
    case("mae", {"criterion": "mae"}, loss=fn.l1_loss)
    case("smoothL1", {"criterion": "smoothL1"}, loss=fn.smooth_l1_loss)
    case("binaryCrossEntropy", {"criterion": "binaryCrossEntropy"}, "sigmoid", loss=fn.binary_cross_entropy)


if __name__ == "__main__":
    torch.manual_seed(1)
    flat_layers()
    image_layers()
    sequence_layers()
    optimizers_and_losses()
    target = Path(__file__).resolve().parents[1] / "tests/neural/networks.json.gz"
    target.write_bytes(gzip.compress(json.dumps(CASES, separators=(",", ":")).encode(), mtime=0))
