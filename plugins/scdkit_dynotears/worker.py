"""A script for the Python 3.10 that has causalnex: one JSON request on stdin, one JSON reply on stdout."""

import importlib
import json
import os
import sys
import threading
import time
import types
import warnings

import numpy as np


def exit_with_parent() -> None:
    """The parent holds stdin open while it waits, so the pipe's end means that it is gone, even by kill -9."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main() -> None:
    request = json.loads(sys.stdin.readline())
    threading.Thread(target=exit_with_parent, daemon=True).start()
    # causalnex.structure imports two classes that need torch; DYNOTEARS uses neither.
    stand_in = types.ModuleType("causalnex.structure.pytorch.sklearn")
    vars(stand_in).update(DAGClassifier=None, DAGRegressor=None)
    sys.modules[stand_in.__name__] = stand_in
    learn = importlib.import_module("causalnex.structure.dynotears").from_numpy_dynamic

    windows, seconds = np.array(request["windows"]), []
    present, past = windows[:, 0].copy(), windows[:, 1:].reshape(len(windows), -1).copy()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(request["repeats"]):
            started = time.perf_counter()
            graph = learn(present, past, **request["options"])
            seconds.append(time.perf_counter() - started)
    weights = np.zeros((*windows.shape[1:], windows.shape[2]))
    for source, target, weight in graph.edges(data="weight"):
        cause, lag = source.split("_lag")
        weights[int(lag), int(cause), int(target.removesuffix("_lag0"))] = weight
    acyclic = not any("Failed to converge" in str(warning.message) for warning in caught)
    print("\n" + json.dumps({"weights": weights.tolist(), "acyclic": acyclic, "seconds": seconds}))


if __name__ == "__main__":
    main()
