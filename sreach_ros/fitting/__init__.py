"""Logs, and a model from them.

`logs` reads a recording, `track` makes arrays of it, and `spans` cuts those into steps. `estimate`
fits a model to the steps, and `calibration` widens its noise. Start at `fit`.
"""
