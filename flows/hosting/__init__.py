"""The servers and clusters that the flows run on."""
