"""Fit MNE's CSP and an LDA as usual, then convert the pipeline and export it as C."""

import mne
import numpy as np
from scipy.signal import butter, sosfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

import edgebci

mne.set_log_level("error")
first, second = (edgebci.simulate("motor", seed=seed) for seed in (1, 2))
rate, band = first.rate, (8, 30)

filtered = sosfilt(butter(4, band, "band", fs=rate, output="sos"), first.data)  # causal, as on the device
X = np.array([filtered[:, event.sample + 250 : event.sample + 750] for event in first.events])
y = [event.label for event in first.events]
pipeline = make_pipeline(mne.decoding.CSP(4), LinearDiscriminantAnalysis()).fit(X, y)

model = edgebci.convert(pipeline, rate=rate, channels=first.channels, window=2.0, band=band, calibration=X)
score = edgebci.evaluate(model, [second], span=(0.5, 3.5), backend="fixed")
print(f"Accuracy on simulated EEG, in fixed point: {score.accuracy:.0%} (chance is {score.chance:.0%}).")
model.export("out/c", format="c")
