"""Many runs at once, on a pool or a cluster."""
