"""From checks to noiseless circuits."""
