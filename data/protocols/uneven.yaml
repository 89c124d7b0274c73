# Nine unequal units, as in the paper's Video 1, which does not list their α.
name: uneven
linkage:
  bar_length_mm: 100
  bar_width_mm: 8
  alpha: [0.58, 0.44, 0.62, 0.53, 0.41, 0.47, 0.6, 0.56, 0.45]
  mount: fixed-left
sweep:
  psi_deg: {start: 140, stop: 60, step: 10}
