"""Sampling of alignments, trees and ancestors by Markov chain Monte Carlo. The moves are in the core."""
