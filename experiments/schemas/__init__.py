"""What a protocol, a kit, a plan and a calibration are."""
