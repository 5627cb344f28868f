"""The vocabulary that theory and simulation share: parameters, phases and populations."""
