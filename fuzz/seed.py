"""Writes a first corpus for each fuzz target, from the project's fixtures. It needs pyarrow.

python fuzz/seed.py
cargo fuzz run --sanitizer none csv -- -max_total_time=600
"""

import io
import json
from collections import defaultdict
from functools import partial
from pathlib import Path

import pyarrow.parquet as pq
from pyarrow import feather, orc

HERE = Path(__file__).resolve().parent
SQL = (HERE / "seeds/statement.sql").read_bytes()
SOURCES = HERE.parent / "tests/frame/fixtures/sources"
SEEDS: dict[str, list[bytes]] = {
    "csv": [
        b'\xfca,b,c\n1,"x ""y""",2024-01-31\n2.5,,31/01/2024 13:05\n',
        b"\xfc\xef\xbb\xbfsep=;\r\nTitle\r\n\r\nx;y\r\n1,5;TRUE\r\nNA;02460\r\n",
        b"\xfc" + 'v\tt\n"(2,[0],[1.0])"\tJanuary 31, 2024\n[1,2]\t1:05:09 PM\n'.encode("utf-16"),
    ],
    "libsvm": [b"# c\n1 1:0.5 7:2e3 # d\n-1 qid:3 2:1\n"],
    "json_rows": [
        b'{"town":"Oslo","x":1.5,"features":[1,2,3,4],"words":["a"]}',
        b'[{"a":{"b":[1,null]},"t":"2024-01-31T00:00:00Z"},{"v":{"size":40,"indices":[1],"values":[NaN]}}]',
    ],
    "json_table": [
        b'\xfc{"a":1,"b":"x\\n","c":[1.5,2.0]}\n{"a":2.5,"b":"2024-01-31","d":{"e":null}}\n',
        b'\xfc[{"a":1},\n{"a":NaN,"v":{"size":40,"indices":[1],"values":[2.0]}}]',
        b'\xfc{"a":{"0":1,"1":2},"b":{"0":"x"}}',
        b'\xfc{"columns":["a"],"index":[5],"data":[[1]]}',
        b'\x10{"a":{"b":[{"c":1}]}}',
    ],
    "url": [b"postgres://ann:se%40cret@[::1]:5432/shop?sslmode=require&connect_timeout=5", b"sqlite:///a.db"],
    "xlsx": [(HERE / "seeds/sheet.xml").read_bytes()],
    "delta": [(HERE / "seeds/commit.json").read_bytes()],
    "arrow": [(SOURCES / name).read_bytes() for name in ("towns.feather", "towns.arrows")],
    "avro": [(SOURCES / "towns.avro").read_bytes()],
    "orc": [(SOURCES / "towns.orc").read_bytes()],
    "parquet": [path.read_bytes() for path in SOURCES.glob("*.parquet")],
    "booster": [path.read_bytes() for path in (HERE.parent / "tests/learners/boosters").glob("*.[jtu]*")],
    "formula": [b"y ~ a + b", b"y ~ . - a + a:b - 1", b"`c d` ~ (a + b)^2 * y + 0"],
    "sql": [
        f"SELECT {text} FROM __THIS__".encode()
        for line in (HERE.parent / "scripts/sql_cases/expressions.sql").read_text().splitlines()[1:]
        for text in line.split("; ")
    ]
    + [SQL],
    "checkpoint": [(HERE.parent / "tests/front/checkpoint-1").read_bytes()[20:-4]],
    "spec": [(HERE.parent / "examples/iris.json").read_bytes()],
    "model": [],
}


def plain(path: str, content: bytes) -> bytes:
    """Parquet with no compression, so that a changed byte is a changed value."""
    if not path.endswith(".parquet"):
        return content
    out = io.BytesIO()
    options = {"compression": "none", "use_dictionary": False, "write_statistics": False, "store_schema": False}
    pq.write_table(pq.read_table(io.BytesIO(content)), out, **options)
    return out.getvalue()


def main() -> None:
    folders: dict[str, list[bytes]] = defaultdict(list)
    for file in pq.read_table(HERE.parent / "tests/conformance/format-1.parquet").to_pylist():
        case, kind, path = [*file["path"].split("/", 2), "", ""][:3]
        if path:
            folders[f"{case}/{kind}"].append(path.encode() + b"\n" + plain(path, file["content"]))
        if (kind, path) == ("stage", "metadata/part-00000"):
            saved = json.loads(file["content"])
            params = {**saved["defaultParamMap"], **saved["paramMap"], "seed": None}
            params = {name: value for name, value in params.items() if value is not None and name != "outputCol"}
            SEEDS["spec"].append(json.dumps({"class": saved["class"].rsplit(".")[-1], "params": params}).encode())
    SEEDS["model"] = [b"<next file>".join(files) for files in folders.values()]
    towns = pq.read_table(SOURCES / "int96.parquet")
    for target, write in [
        ("orc", orc.write_table),
        ("arrow", partial(feather.write_feather, compression="uncompressed")),
    ]:
        out = io.BytesIO()
        write(towns.drop_columns("at"), out)
        SEEDS[target].append(out.getvalue())
    SEEDS["parquet"].append(plain(".parquet", (SOURCES / "rare.parquet").read_bytes()))
    for target, seeds in SEEDS.items():
        (HERE / "corpus" / target).mkdir(parents=True, exist_ok=True)
        for at, seed in enumerate(seeds):
            (HERE / "corpus" / target / f"seed-{at}").write_bytes(seed)


if __name__ == "__main__":
    main()
