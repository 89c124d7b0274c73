# A chain of the paper's Video 1. The paper gives no bar length.
name: arc
linkage:
  bar_length_mm: 64
  bar_width_mm: 8
  alpha: 0.53
  units: 9
  mount: fixed-left
sweep:
  psi_deg: {start: 140, stop: 40, step: 10}
