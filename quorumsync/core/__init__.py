"""What every model shares: parameters, quantities, phases and distributions. Names no model."""
