"""Lab Streaming Layer, through pylsl."""
