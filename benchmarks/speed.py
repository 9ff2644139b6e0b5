"""What one hop and its decision cost on each emulated core, for the two reference workloads."""

import time

import workloads

from edgebci.backends.c.cores import CORES
from edgebci.harness.backends import open_backend

HOPS = 8


def main() -> None:
    print("| Workload | Training | Core | Instructions | State | Flash |\n|---|---|---|---|---|---|")
    for name in workloads.WORKLOADS:
        start = time.perf_counter()
        model = workloads.model(name)
        seconds = time.perf_counter() - start
        signal = workloads.recording(name, 2).data
        for core in CORES:
            backend = open_backend(model, f"sim:{core}")
            backend.push(signal[:, : 10 * model.hop])
            with backend.machine.counting() as counter:
                backend.push(signal[:, 10 * model.hop :][:, : HOPS * model.hop])
            cost = f"{counter.total().instructions // HOPS:,} | {backend.state_bytes:,} B"
            print(f"| {name} | {seconds:.1f} s | {core} | {cost} | {len(backend.machine.code):,} B |")


if __name__ == "__main__":
    main()
