# A point mass that must stay in a box: the first example of Vinod and Oishi (section 5.1).
name: double_integrator
dt: 0.1                        # seconds per step
horizon: 10                    # N, in steps
states: [position, velocity]
inputs: [acceleration]
dynamics:                      # x+ = A x + B u + w
  A: [[1, 0.1], [0, 1]]
  B: [[0.005], [0.1]]
noise:
  mean: [0, 0]
  covariance: [[0.01, 0], [0, 0.01]]
input_set: {lower: [-0.1], upper: [0.1]}
tube:
  safe: {lower: [-1, -1], upper: [1, 1]}   # holds at steps 0..N
precompute:
  levels: [0.6, 0.9]           # probabilities of staying in the tube
  # For the paper's construction instead of adaptive vertices:
  # rays: 32
  # anchor: [0, 0]
