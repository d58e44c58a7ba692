"""Networks for the MIR tasks."""
