"""False-alarm laws, calibration and target reports."""
