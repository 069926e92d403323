# Spacecraft rendezvous with drift and weak thrusters: case P2 of Vinod and Oishi (section 5.3).
name: spacecraft_p2
dt: 20
horizon: 5
dynamics:                      # states x, y (km) and vx, vy (km/s), relative to the chief
  model: cwh
  mass: 300
  orbit_rate: 0.001025133924555323   # rad/s, for an orbit of radius 7228.1 km
noise: {variance: [1.0e-4, 1.0e-4, 5.0e-8, 5.0e-8]}
input_set: {lower: -0.01, upper: 0.01}
tube:
  safe:                        # the line-of-sight cone |x| <= -y <= 2, with bounded speeds
    A: [[1, 1, 0, 0], [-1, 1, 0, 0]]
    b: [0, 0]
    lower: [-.inf, -2, -0.5, -0.5]
    upper: [.inf, .inf, 0.5, 0.5]
  target:                      # docked, at step N
    lower: [-0.1, -0.1, -0.01, -0.01]
    upper: [0.1, 0, 0.01, 0.01]
precompute:
  levels: [0.8]
  slice: [null, null, 0.01, 0.01]
  # The paper uses 32 rays from the anchor [-0.887792, -1.076824].
