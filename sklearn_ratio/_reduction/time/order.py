from sklearn_ratio._time.clocks import first_step_back as first_step_back  # SHIM
