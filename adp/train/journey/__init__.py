"""A journey in real gears as a network for the DP, and the gear search that refines its path."""
