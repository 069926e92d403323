# One state and an interval that shrinks by 0.6 a step: the illustration of Vinod and Oishi
# (section 2.3).
name: shrinking_interval
dt: 1
horizon: 5
states: [x]
dynamics: {A: 1, B: 1}
noise: {variance: 0.001}
input_set: {lower: -0.1, upper: 0.1}
tube:
  sets:
    - {lower: -1.0, upper: 1.0}
    - {lower: -0.6, upper: 0.6}
    - {lower: -0.36, upper: 0.36}
    - {lower: -0.216, upper: 0.216}
    - {lower: -0.1296, upper: 0.1296}
    - {lower: -0.07776, upper: 0.07776}
precompute:
  # Without feedback the noise of five steps adds up, so the paper's level of 0.8, which is
  # for dynamic programming, has no open-loop set.
  levels: [0.5, 0.6]
