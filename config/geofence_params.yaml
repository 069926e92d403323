# The geofence example's nodes. Parameters that are not here keep their defaults.
/**/sreach_monitor:
  ros__parameters:
    mode: filter
    state_type: odometry
    frame_id: ""            # the fence's frame, such as map or odom; unset is the first one heard
    command_type: twist_stamped
    command_fields: [linear.x, linear.y]
    command_frame_id: base_link
    command_in_body_frame: true
    smooth: true            # slow down early, and sit calmly at the fence
    fallback: recover       # without a certificate, let through what makes things no worse
/**/sreach_simulator:
  ros__parameters:
    state_type: odometry
    command_type: twist_stamped
    command_fields: [linear.x, linear.y]
    endless: true
