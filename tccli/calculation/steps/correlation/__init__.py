"""The steps of MP2 and coupled cluster."""
