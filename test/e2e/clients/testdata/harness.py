"""What the Python clients share. ../doc.go describes the conversation with the test."""

import json
import os
import pathlib
import re
import sys

URL = os.environ["DATABASE_URL"]

# name -> [SQL with $1, $2, ... each once and in order, parameters...]
QUERIES = json.loads(pathlib.Path(__file__).with_name("queries.json").read_text(encoding="utf-8"))


def with_percents(sql):
    return re.sub(r"\$\d+", "%s", sql)


def plain(value):
    if isinstance(value, (bytes, memoryview)):
        return bytes(value).hex()
    return str(value)


def serve(cases):
    """Runs the functions in cases, by name, as the test asks for them."""
    print(json.dumps(list(cases)), flush=True)
    for line in sys.stdin:
        rows = [list(row) for row in cases[line.strip()]()]
        print(json.dumps(rows, default=plain), flush=True)
