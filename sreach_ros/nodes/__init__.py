"""ROS 2 adapters: messages in, one call, messages out. Only these and `demo` import ROS."""
