"""Where frames come from: a webcam, or recorded footage."""
