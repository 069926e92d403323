# Parameters of sreach_monitor; docs/nodes.md explains them. "" leaves one unset.
# A launch argument of the same name wins, if it is given.
/**:
  ros__parameters:
    risk: 0.15              # the accepted probability of failure
    risk_per_hour: ""       # a limit on the sum of the risks in an hour; unset is none
    problem: ""             # a problem file to judge with as it is, without stored sets
    sets_file: ""           # sets to start with; with neither, it waits for reach_sets
    mode: receding          # or mission, filter
    rule: ""                # probit or log; unset is probit if the noise is Gaussian
    state_timeout: ""       # seconds; unset is three steps
    deadline: ""            # seconds for a direct solve; 0 for none; unset is one step
    delay: 0.0              # seconds from a command until it acts, with an unstamped state's age
    smooth: false           # true: the filter slows down early
    covariance: message     # or problem, to ignore the covariance that states come with
    observing: false        # true: the robot does not follow command
    fallback: silence       # or finish_plan, best_effort, fixed, recover
    fallback_input: ""      # such as [0.0]
    state_type: array       # or joint_state, odometry, pose, pose_with_covariance
    state_fields: ""        # such as ['x', 'y']; ROS reads a bare y as true
    frame_id: ""            # such as map or odom; unset is the first one heard
    child_frame_id: ""      # the robot's frame in odometry
    twist_in_parent_frame: false
    command_type: array     # or twist, twist_stamped
    command_fields: ""      # such as [linear.x]
    command_frame_id: ""
    command_in_body_frame: false
    command_timeout: ""     # seconds; unset is three steps
    quiet_after: ""         # seconds without command_in until command stops; unset is never
    free_below: 1           # a cell on map is free from 0 to just under this
    scan_pose: ""           # the scanner's x, y and yaw on the robot, such as [0.1, 0.0, 0.0]
    scan_upside_down: false
    scan_timeout: ""        # seconds; unset is five steps
    model_check: warn       # or refuse, none
    marker_states: ""       # such as [position, velocity]
    autostart: true         # false under a lifecycle manager
    hardware_id: ""         # on /diagnostics; unset is the host's name
