"""The probability of pairs, summed over all alignments."""
