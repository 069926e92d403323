# A differential drive in a Nav2 map, with a laser scanner. docs/tutorial.md works through it.
name: warehouse
dt: 0.1
horizon: 15                    # long enough to stop from full speed
dynamics:                      # states x, y, yaw, v, w; the inputs are v and w, as commanded
  model: unicycle
  speed_lag: 0.3               # seconds
  turn_lag: 0.3
noise: {variance: [4.0e-6, 4.0e-6, 2.5e-5, 1.0e-4, 4.0e-4]}   # per step; `sreach fit` gives yours
input_set: {lower: [-0.3, -1.5], upper: [0.5, 1.5]}           # m/s and rad/s
free_space:
  radius: 0.22                 # of a disc around the robot
  map: maps/warehouse.yaml     # a map_server file; `true` waits for a map on the topic
  scan: true                   # nothing is certified without a fresh scan
