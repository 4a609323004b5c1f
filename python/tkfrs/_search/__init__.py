"""Finding homologs: a filter, a sum over local alignments, E-values, and the hits' alignments."""
