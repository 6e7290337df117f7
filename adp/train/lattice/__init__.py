"""The paper's lattice as a network for the DP. Every arc ends on a vertex, so it is exact."""
