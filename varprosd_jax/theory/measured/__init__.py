"""The landscape as measured: where it is convex, and from where and how fast descent converges."""
