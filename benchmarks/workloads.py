"""The two reference workloads, trained on simulated EEG."""

import edgebci

WORKLOADS = {
    "Mental": (
        {"kind": "mental", "channels": 7, "classes": 5, "trials": 10, "seconds": 10},
        {"method": "csp-ecoc", "preset": "paper", "eog": "EOG", "window": 0.5, "hop": 0.25},
    ),
    "Motor": (
        {"kind": "motor", "channels": 22, "classes": 4, "trials": 30},
        {"method": "mbbc", "bands": [(low, low + 4) for low in range(4, 28, 4)], "window": 1, "hop": 0.25},
    ),
}


def recording(name: str, seed: int) -> edgebci.Recording:
    return edgebci.simulate(**WORKLOADS[name][0], seed=seed, offset=20_000)


def model(name: str, **changes: object) -> edgebci.Model:
    return edgebci.train([recording(name, 1)], **WORKLOADS[name][1] | changes)
