"""Train on one recording, score on another, export C, and prove that the C decides what Python decides.

python examples/train_and_export.py [TRAINING_FILE TEST_FILE]
"""

import sys

import edgebci

if len(sys.argv) == 3:
    first, second = (edgebci.read(path) for path in sys.argv[1:])
else:
    print("No files were given, so this uses simulated EEG.")
    first, second = (edgebci.simulate("motor", seed=seed) for seed in (1, 2))

model = edgebci.train([first], method="csp-ecoc", span=(0.5, 3.5), window=2)
model.save("me.ebci")

score = edgebci.evaluate(model, [second], backend="fixed")
print(f"Accuracy {score.accuracy:.0%} in {score.trials} trials, where chance is {score.chance:.0%}.")

model.export("out/c", format="c")
proof = edgebci.verify(model, second, exported="out/c", seconds=60)
for check in proof.checks:
    print(f"{check.backend} against {check.reference}: {'; '.join(check.failures) or 'passed'}")
sys.exit(not proof.passed)
