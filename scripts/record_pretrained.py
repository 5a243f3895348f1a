"""Makes tiny models with seeded weights in tests/neural/models, and records what `transformers` gives for them.

It needs PyTorch, `transformers` and Pillow. For the test that CI runs on MiniLM itself, it downloads that model.
"""

import json
import re
import string
from pathlib import Path
from typing import Any

import numpy as np
import tokenizers
import torch
import transformers as hf
from PIL import Image
from safetensors.torch import save_file

HOME = Path(__file__).resolve().parents[1] / "tests/neural/models"
TEXTS = ["The moon of the goal.", "", "Crème brûlée à Zürich, 北京 🙂 orbits!", "a match [SEP] " * 30]
LENGTH = 40
WORDS = ["the", "goal", "match", "orbit", "moon", "of", "oven", "北", "."]
PIECES = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", *WORDS, *string.ascii_lowercase]
PIECES += [f"##{letter}" for letter in string.ascii_lowercase]
TAGS = dict(enumerate(["O", "B-PER", "I-PER", "B-LOC", "I-LOC"]))


def write(path: Path, content: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content, ensure_ascii=False, separators=(",", ":")) + "\n")


def rounded(values: torch.Tensor) -> Any:
    return values.double().round(decimals=6).tolist()


def saved(name: str, model: Any, spread: float = 0.4) -> Any:
    """Weights far larger than a fresh model's, so that every part shows in the output."""
    for key, tensor in model.state_dict().items():
        if tensor.is_floating_point():
            is_scale = tensor.dim() == 1 and key.endswith(("weight", "running_var"))
            reach = 0.05 if key.endswith(".bias") else 2.0 if "word_embeddings" in key else spread
            tensor.copy_(0.7 + 0.6 * torch.rand_like(tensor) if is_scale else reach * torch.randn_like(tensor))
    model.save_pretrained(HOME / name)
    (HOME / name / "generation_config.json").unlink(missing_ok=True)
    return model.eval()


def word_pieces(name: str) -> Any:
    (HOME / name / "vocab.txt").write_text("\n".join(PIECES) + "\n")
    write(HOME / name / "tokenizer_config.json", {"do_lower_case": True, "model_max_length": LENGTH})
    return hf.AutoTokenizer.from_pretrained(HOME / name)


def encoders() -> dict[str, Any]:
    sizes = {"vocab_size": len(PIECES), "max_position_embeddings": 48}
    bert = sizes | {"hidden_size": 12, "num_attention_heads": 2, "num_hidden_layers": 2, "intermediate_size": 20}
    distilled = sizes | {"dim": 8, "n_heads": 2, "n_layers": 1, "hidden_dim": 10}
    expected: dict[str, Any] = {}

    model = saved("sentences", hf.BertModel(hf.BertConfig(**bert)))
    tokenizer = word_pieces("sentences")
    kinds = {"": "Transformer", "1_Pooling": "Pooling", "2_Normalize": "Normalize"}
    modules = [{"path": path, "type": f"sentence_transformers.models.{kind}"} for path, kind in kinds.items()]
    write(HOME / "sentences/modules.json", modules)
    write(HOME / "sentences/1_Pooling/config.json", {"pooling_mode_cls_token": True, "pooling_mode_mean_tokens": True})
    write(HOME / "sentences/sentence_bert_config.json", {"max_seq_length": 30})

    def states(text: str, length: int) -> torch.Tensor:
        return model(**tokenizer(text, truncation=True, max_length=length, return_tensors="pt"))[0][0]

    pooled = [torch.cat([each[0], each.mean(0)]) for each in (states(text, 30) for text in TEXTS)]
    expected["sentences"] = [rounded(each / each.norm()) for each in pooled]
    expected["states"] = rounded(states(TEXTS[2], LENGTH))

    moods = {"id2label": dict(enumerate(["sad", "calm", "glad"]))}
    classifiers = {
        "moods": hf.BertForSequenceClassification(hf.BertConfig(**bert, **moods)),
        "distilled-moods": hf.DistilBertForSequenceClassification(hf.DistilBertConfig(**distilled, **moods)),
    }
    for name, classifier in classifiers.items():
        classify = hf.pipeline("text-classification", saved(name, classifier), tokenizer=word_pieces(name))
        expected[name] = [classify(text, truncation=True)[0] for text in TEXTS]

    tagger = saved("entities", hf.BertForTokenClassification(hf.BertConfig(**bert, id2label=TAGS)), 0.25)
    recognize = hf.pipeline("ner", tagger, tokenizer=word_pieces("entities"))
    expected["entities"] = {
        strategy: [
            [[span["start"], span["end"], span["entity_group"], round(float(span["score"]), 6)] for span in spans]
            for spans in (recognize(text, aggregation_strategy=strategy) for text in TEXTS[:3])
        ]
        for strategy in ("simple", "first", "average", "max")
    }
    return expected


def generators() -> dict[str, Any]:
    pieces = ["<pad>", "</s>", "<unk>", "▁", *(f"▁{word}" for word in WORDS), *string.ascii_lowercase]
    tokenizer = tokenizers.Tokenizer(tokenizers.models.Unigram([(piece, -1.0) for piece in pieces], 2))
    tokenizer.pre_tokenizer = tokenizers.pre_tokenizers.Metaspace()
    tokenizer.decoder = tokenizers.decoders.Metaspace()
    tokenizer.post_processor = tokenizers.processors.TemplateProcessing("$A </s>", special_tokens=[("</s>", 1)])
    tokenizer.add_special_tokens(pieces[:3])
    sizes = {"vocab_size": len(pieces), "d_model": 10, "d_kv": 4, "num_heads": 3, "d_ff": 12, "num_layers": 2}
    sizes |= {"relative_attention_num_buckets": 8, "relative_attention_max_distance": 16, "decoder_start_token_id": 0}
    expected = {}
    for name, kind in (("t5", "relu"), ("gated-t5", "gated-gelu")):
        model = saved(name, hf.T5ForConditionalGeneration(hf.T5Config(**sizes, feed_forward_proj=kind)), 0.7)
        write(HOME / name / "tokenizer.json", json.loads(tokenizer.to_str()))
        sources = [torch.tensor([tokenizer.encode(f"say: {text}").ids]) for text in TEXTS]
        expected[name] = [tokenizer.decode(model.generate(ids, max_new_tokens=20)[0].tolist()) for ids in sources]
    return expected


def name_in_timm(name: str) -> str:
    name = name.replace("embedder.embedder.convolution", "conv1").replace("embedder.embedder.normalization", "bn1")
    name = re.sub(r"encoder\.stages\.(\d)\.layers", lambda found: f"layer{int(found[1]) + 1}", name)
    name = name.replace("shortcut.convolution", "downsample.0").replace("shortcut.normalization", "downsample.1")
    kinds = {"convolution": "conv", "normalization": "bn"}
    return re.sub(r"layer\.(\d)\.(\w+)", lambda found: f"{kinds[found[2]]}{int(found[1]) + 1}", name)


def image_encoders() -> dict[str, Any]:
    picture = Image.fromarray(np.random.default_rng(1).integers(256, size=(23, 37, 3), dtype=np.uint8))
    picture.save(HOME / "noise.png")
    mean, std = [0.4, 0.5, 0.6], [0.2, 0.3, 0.25]
    expected = {"resized": np.asarray(picture.resize((5, 30), Image.Resampling.BILINEAR))[..., ::-1].flatten().tolist()}
    # At a shorter side of 20 the picture is 32 wide, and at 19 it is 30.
    for name, kind, share, size, corner in (
        ("resnet", "bottleneck", 0.8, (32, 20), (8, 2)),
        ("timm-resnet", "basic", 0.84, (30, 19), (7, 2)),
    ):
        config = hf.ResNetConfig(embedding_size=4, hidden_sizes=[4, 8], depths=[1, 2], layer_type=kind)
        model = saved(name, hf.ResNetModel(config))
        if name == "resnet":
            settings = {"size": 16, "crop_pct": share, "resample": 3, "image_mean": mean, "image_std": std}
            write(HOME / name / "preprocessor_config.json", settings)
        else:
            settings = {
                "input_size": [3, 16, 16],
                "crop_pct": share,
                "interpolation": "bicubic",
                "mean": mean,
                "std": std,
            }
            write(HOME / name / "config.json", {"architecture": "resnet10", "pretrained_cfg": settings})
            save_file(
                {name_in_timm(key): each for key, each in model.state_dict().items()}, HOME / name / "model.safetensors"
            )
        part = picture.resize(size, Image.Resampling.BICUBIC).crop((*corner, corner[0] + 16, corner[1] + 16))
        values = torch.tensor((np.asarray(part) / 255 - mean) / std).float().permute(2, 0, 1)
        expected[name] = rounded(model(values[None]).pooler_output.flatten())
    return expected


def minilm() -> Any:
    name = "sentence-transformers/all-MiniLM-L6-v2"
    pieces = hf.AutoTokenizer.from_pretrained(name)(TEXTS[2], return_tensors="pt")
    mean = hf.AutoModel.from_pretrained(name)(**pieces)[0][0].mean(0)
    return rounded(mean / mean.norm())[:16]


if __name__ == "__main__":
    torch.manual_seed(1)
    with torch.no_grad():
        write(
            HOME / "expected.json", {"texts": TEXTS, "minilm": minilm()} | encoders() | generators() | image_encoders()
        )
