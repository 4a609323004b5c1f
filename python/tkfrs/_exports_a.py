"""Public names of files, trees and simulation."""
