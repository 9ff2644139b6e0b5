"""Parity on every recording, for models that were not trained on it, with and without 60 mV of offset."""

from dataclasses import replace

from joblib import Parallel, delayed
from tasks import Split, arguments, splits, train

import edgebci
from edgebci.decoders import METHODS


def measure(split: Split, method: str, backends: list[str]) -> list[edgebci.Verification]:
    model = train(split, method)
    shifted = replace(split.test, data=split.test.data + 60_000)
    # Benchmarks run side by side, so the deadline is left out.
    return [edgebci.verify(model, each, backends=backends, deadline_ms=1e9) for each in (split.test, shifted)]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--backend", action="append", dest="backends")
    parser.add_argument("--every", type=int, default=1, help="take every Nth split only")
    options = parser.parse_args()
    backends = options.backends or ["onnx", "fixed", "c"]
    print("| Method | Data | Runs passed | Decisions | ONNX score error | Fixed labels off | Worst run |")
    print("|---|---|---|---|---|---|---|")
    failed = False
    for data_set in options.sets or ["kalunga", "eegmmidb"]:
        chosen = list(splits(options.data, data_set))[:: options.every]
        for method in options.methods or METHODS:
            pairs = Parallel(options.jobs)(delayed(measure)(split, method, backends) for split in chosen)
            runs = [run for pair in pairs for run in pair]
            onnx, fixed = (
                [c for run in runs for c in run.checks if c.backend == b] for b in ("onnx", "fixed")
            )
            decisions = sum(check.decisions for check in fixed)
            print(
                f"| `{method}` | {data_set} | {sum(run.passed for run in runs)} of {len(runs)} | {decisions} "
                f"| {max((check.largest_score_error for check in onnx), default=0):.0e} "
                f"| {sum(check.labels_differing for check in fixed) / decisions:.3%} "
                f"| {max(check.labels_differing / check.decisions for check in fixed):.2%} |",
                flush=True,
            )
            for i, run in enumerate(runs):
                for check in run.checks:
                    for failure in check.failures:
                        failed = True
                        print(f"FAIL {chosen[i // 2].name}, {check.backend}: {failure}")
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
