"""The paper's lattice as a network for the DP: every arc ends on a vertex, so labels are exact."""
