"""A backend process that is right until it misbehaves: `scripted.py HOW [FILE]`.

It offers exact values only, and appends to FILE the id of each process that it is or starts.
"""

import json
import math
import os
import signal
import subprocess
import sys
import time

HOW = sys.argv[1]
GREETING = {"protocol": 1, "offers": ["exact"], "precision": "float64", "first_order": False}
PRIMITIVES = {
    "add": lambda x: lambda y: x + y,
    "mul": lambda x: lambda y: x * y,
    "neg": lambda x: -x,
    "inv": lambda x: 1 / x,
    "exp": lambda x: math.exp(x) if x < 709 or HOW == "overflow" else math.inf,
    "log": math.log,
}


def evaluate(term, scope, request):
    match term:
        case ["app", function, argument]:
            return evaluate(function, scope, request)(evaluate(argument, scope, request))
        case ["lam", name, body]:
            return lambda value: evaluate(body, {**scope, name: value}, request)
        case ["if", *parts]:
            guard, below, otherwise = [evaluate(part, scope, request) for part in parts]
            return below if guard < 0 or (guard == 0 and HOW == "<=") else otherwise
        case ["sample", *_]:
            return request["trace"].pop(0)
        case ["const", value]:
            return value
        case [kind, name]:
            return {"var": scope, "param": request["params"], "prim": PRIMITIVES}[kind][name]


def note(pid):
    if len(sys.argv) > 2:
        with open(sys.argv[2], "a") as file:
            print(pid, file=file)


def start_child():
    note(subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(60)"]).pid)


def misbehave(reply):
    print("last words \x1b[31m", file=sys.stderr, flush=True)
    match HOW:
        case "exit":
            sys.exit(3)
        case "signal":
            os.kill(os.getpid(), signal.SIGKILL)
        case "orphan":
            start_child()
            sys.exit(0)
        case "hang":
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            start_child()
            time.sleep(60)
        case "close":
            os.close(1)
            time.sleep(60)
        case "no newline":
            print(json.dumps(reply), end="", flush=True)
            time.sleep(60)
        case "endless":
            while True:
                print("x" * 65536, end="")
        case "chatter":
            print("debug: hello")
        case "bytes":
            os.write(1, b"\xff\xfe\x00\n")
        case "nested":
            print("[" * 100_000)
        case "wrong id":
            reply["id"] += 1
        case "-nan" | "-nan(ind)" | "1.#QNAN":
            print(f'{{"id": {reply["id"]}, "value": {HOW}}}', flush=True)
            return
    print(json.dumps(reply), flush=True)


note(os.getpid())
if HOW == "mute":
    time.sleep(60)
if HOW == "stillborn":
    sys.exit("no GPU found")
if HOW == "windows":
    sys.stdout.reconfigure(encoding="utf-8-sig", newline="\r\n")
print("Welcome!" if HOW == "banner" else json.dumps(GREETING), flush=True)
if HOW == "deaf":
    time.sleep(60)
for line in sys.stdin:
    request = json.loads(line)
    reply = {"id": request["id"], "value": evaluate(request["term"], {}, request)}
    if HOW == "noisy":
        print("x" * 100_000, file=sys.stderr)
    if HOW == "stale" and request["id"] > 3:
        reply["value"] += 1
    if '"log"' in line and HOW not in (
        "right",
        "noisy",
        "<=",
        "overflow",
        "stale",
        "linger",
        "windows",
    ):
        misbehave(reply)
    else:
        print(json.dumps(reply), flush=True)
if HOW == "linger":
    start_child()
    time.sleep(60)
