# A chain of 40 integrators, far beyond any grid (Vinod and Oishi, section 5.1).
name: integrator_chain_40d
dt: 0.1
horizon: 5
dynamics: {model: integrator_chain, order: 40}
noise: {variance: 0.01}        # the same for every state, independent
input_set: {lower: -1, upper: 1}
tube:
  safe: {lower: -10, upper: 10}     # steps 0..N-1; one number bounds every state
  target: {lower: -8, upper: 8}     # step N
precompute:
  levels: [0.6, 0.9]
  # The (x1, x2) plane, with the other states zero. The monitor solves directly for states off it.
  slice: [null, null, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
          0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
  # The paper uses 8 rays from the origin.
