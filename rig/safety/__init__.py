"""Everything that decides whether torque may flow. Numbers in, verdict out: no I/O and no clock."""
