# A cart that must stay on a 2 m track. Change it into your own problem, then:
#   sreach check problem.yaml
#   sreach precompute problem.yaml -o sets.json
dt: 0.1                        # seconds per step
horizon: 10                    # N, in steps: long enough to stop from full speed
states: [position, velocity]
inputs: [acceleration]

dynamics:                      # x+ = A x + B u + F w; F is the identity unless given
  continuous: true             # A and B are of x' = A x + B u; leave this out if they are per step
  A: [[0, 1], [0, 0]]          # a matrix, a list of N, or a .npy, .mat or .csv file
  B: [[0], [1]]

noise:                         # w of one step. `sreach fit` estimates it from a log
  variance: [1.0e-4, 2.5e-3]   # not standard deviations. Or `covariance`, and `mean`
  # Or: {distribution: uniform, lower: -0.05, upper: 0.05}, {distribution: laplace, scale: 0.03}

input_set: {lower: [-1], upper: [1]}       # or {A, b} for A u <= b

tube:                          # where the state must be at steps 0..N
  safe: {lower: [-1, -1], upper: [1, 1]}   # .inf is allowed. Or {A, b}, or a `polygon`
  # target: {lower: [-0.5, -1], upper: [0.5, 1]}   # replaces `safe` at step N

# feedback: {lqr: {Q: 1, R: 1}}                # without it, plans are open-loop
# initial_covariance: [[1.0e-4, 0], [0, 1.0e-4]]   # of the error in a measured state

precompute:
  levels: [0.9, 0.99]          # probabilities of staying in the tube; those between are interpolated
  # method: exact              # larger sets, in seconds instead of milliseconds
  # steps: all                 # sets for every step, for missions
