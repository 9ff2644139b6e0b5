"""Turn a headset's decisions into commands. With no port, an emulated Cyton plays simulated EEG.

python examples/live_commands.py [MODEL cyton:PORT CHANNEL,CHANNEL,...]
"""

import sys

import edgebci


def follow(model, source, names, seconds=None):
    last = None
    for decision in edgebci.run(model, source, names=names, seconds=seconds):
        if decision.label and decision.label != last:
            print(f"{decision.time:6.1f} s  go {decision.label}")
            last = decision.label


if len(sys.argv) == 4:
    follow(edgebci.load(sys.argv[1]), sys.argv[2], sys.argv[3].split(","))
else:
    print("No headset was given, so an emulated one plays simulated EEG.")
    # The dwell keeps one noisy window from firing a command.
    model = edgebci.train([edgebci.simulate(seed=1)], method="tangent", window=1.5, dwell=0.75)
    with edgebci.Emulator(edgebci.simulate(seed=2), "cyton", speed=20) as headset:
        follow(model, f"cyton:{headset.port}", headset.channels, seconds=40)
