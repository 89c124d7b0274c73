"""Taking data: devices, the guard, sweeps, the Ψ* search and imported footage."""
