"""Moving the servo while the camera watches.

Sweeps, strokes, the servo's calibration and the back-off all go through one `Mover`, which keeps
two rules: a move goes only where the guard finds the way clear, and never blind; and a servo that
may be stalled is backed off, or loses its pulses, within three seconds.

`watch` keeps what the frames say, `servo` starts and ends moves, `backing_off` takes a push off,
`mover` puts these together, and `ending` leaves the servo safe.
"""
