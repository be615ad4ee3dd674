"""Mounts URL once, as `share`. Answers each line of Python with one of JSON: its value, or its error."""
import json
import os
import sys

from libnfs import UNLOCK, Mount

names = {"share": Mount(sys.argv[1]), "os": os, "UNLOCK": UNLOCK}
for line in sys.stdin:
    try:
        answer = {"value": eval(json.loads(line), names)}
    except Exception as error:
        answer = {"error": str(error)}
    print(json.dumps(answer, default=lambda value: value.decode() if isinstance(value, bytes) else None), flush=True)
