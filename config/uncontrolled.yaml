# A stable system without inputs, which Vinod and Oishi compare with StocHy (section 5.2).
name: uncontrolled
dt: 1
horizon: 10
dynamics:
  A: [[0.8, 0], [0, 0.8]]      # no B and no input_set
noise: {variance: 0.05}
tube:
  safe: {lower: -1, upper: 1}
precompute:
  levels: [0.6]
  # The paper uses 32 rays from the origin. Its variance sweep has the box [-3, 3]^2,
  # level 0.8 and 8 rays.
