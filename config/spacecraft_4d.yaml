# Spacecraft rendezvous P1 over all four states. A live state is never on a slice, so a
# monitor should use this set.
name: spacecraft_4d
dt: 20
horizon: 5
dynamics:                      # states x, y (km) and vx, vy (km/s), relative to the chief
  model: cwh
  mass: 300
  orbit_rate: 0.001025133924555323   # rad/s, for an orbit of radius 7228.1 km
noise: {variance: [1.0e-4, 1.0e-4, 5.0e-8, 5.0e-8]}
input_set: {lower: -0.1, upper: 0.1}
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
  vertices: 256
