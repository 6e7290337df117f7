"""The one DP: a train's least cost over place, speed and time, on any network of arcs."""
