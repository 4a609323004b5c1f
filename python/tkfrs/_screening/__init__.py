"""A quick look at the input before the work: strands, and records that cannot take part."""
