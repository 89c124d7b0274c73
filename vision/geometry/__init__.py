"""The lens, the table and the calibration board, as mappings between pixels and millimetres."""
