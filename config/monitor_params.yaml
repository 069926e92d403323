# Parameters of sreach_monitor; docs/nodes.md explains them. "" leaves one unset.
# `risk` and `sets_file` are launch arguments.
/**:
  ros__parameters:
    mode: receding          # or mission, filter
    rule: ""                # probit or log; unset is probit if the noise is Gaussian
    state_timeout: ""       # seconds; unset is three steps
    deadline: ""            # seconds for a direct solve; 0 for none; unset is one step
    delay: 0.0              # seconds from a state until its command acts
    fallback: silence       # or finish_plan, best_effort, fixed
    fallback_input: ""      # such as [0.0]
    state_type: array       # or joint_state, odometry, pose, pose_with_covariance
    state_fields: ""        # such as [x, vx]
    frame_id: ""
    twist_in_parent_frame: false
    command_type: array     # or twist, twist_stamped
    command_fields: ""      # such as [linear.x]
    command_frame_id: ""
    command_in_body_frame: false
    command_timeout: ""     # seconds; unset is three steps
    model_check: warn       # or refuse, none
    marker_states: ""       # such as [position, velocity]
    autostart: true
