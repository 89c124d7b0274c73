# The chain of the paper's Fig. 1F. The paper gives no bar length.
name: s-curve
linkage:
  bar_length_mm: 80
  bar_width_mm: 8
  alpha: [0.45, 0.45, 0.45, 0.45, 0.45, 0.55, 0.55, 0.55, 0.55, 0.55, 0.55]
  mount: fixed-left
sweep:
  psi_deg: {start: 140, stop: 50, step: 10}
