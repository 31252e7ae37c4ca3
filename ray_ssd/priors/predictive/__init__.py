"""The probability of each count of events before the trial, averaged over the design priors."""
