# A chain of the paper's Video 1. The paper gives no bar length.
name: straight
linkage:
  bar_length_mm: 100
  bar_width_mm: 8
  alpha: 0.5
  units: 5
  mount: fixed-left
sweep:
  psi_deg: {start: 140, stop: 40, step: 10}
