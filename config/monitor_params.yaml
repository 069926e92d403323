# Parameters of sreach_monitor. `risk` and `sets_file` are launch arguments.
/**:
  ros__parameters:
    rule: probit         # or log, the paper's rule, which certifies less
    state_timeout: ""    # seconds without a state until `safe` is false; empty for three steps
    deadline: ""         # seconds for a direct solve; 0 for none; empty for one step
