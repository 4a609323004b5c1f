"""The probability of pairs, summed over all alignments by the Forward algorithm of a pair HMM."""
