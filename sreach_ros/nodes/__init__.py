"""ROS 2 adapters: messages in, one call, messages out. Only this package imports ROS."""
