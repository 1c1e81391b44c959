"""MIT mode on CAN, as in the motors of CubeMars, Damiao and RobStride, and in Ben Katz's firmware."""
