"""What a protocol, a kit and a calibration are."""
