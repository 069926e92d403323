# A ground robot that can move in any direction, inside a fence. docs/tutorial.md works through it.
name: geofence
dt: 0.1
horizon: 15                    # long enough to stop from full speed
states: [x, y, vx, vy]         # m and m/s in the map frame, named as odometry's fields
inputs: [vx_command, vy_command]
dynamics:                      # each speed follows its command with a lag of 0.4 s
  continuous: true
  A: [[0, 0, 1, 0], [0, 0, 0, 1], [0, 0, -2.5, 0], [0, 0, 0, -2.5]]
  B: [[0, 0], [0, 0], [2.5, 0], [0, 2.5]]
noise: {variance: [2.5e-5, 2.5e-5, 4.0e-4, 4.0e-4]}   # per step; `sreach fit` gives your robot's
input_set: {lower: -1, upper: 1}
tube:
  safe:
    polygon:
      states: [x, y]
      points: &fence [[0, 0], [5, 0], [6, 2.5], [3, 4.5], [0, 3]]
      radius: 0.3              # of the robot
    lower: [-.inf, -.inf, -1.5, -1.5]
    upper: [.inf, .inf, 1.5, 1.5]
  target:                      # plans end at rest, so that a command to stop follows on from them
    polygon:
      states: [x, y]
      points: *fence
      radius: 0.38             # also leaves room to roll out from the speeds below
    lower: [-.inf, -.inf, -0.2, -0.2]   # zero, give or take the noise
    upper: [.inf, .inf, 0.2, 0.2]
feedback:
  lqr: {Q: [4, 4, 0.1, 0.1], R: 1}
precompute:
  levels: [0.9999, 0.999999]
  vertices: 128
