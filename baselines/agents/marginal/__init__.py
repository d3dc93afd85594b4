"""The agent that learns the virtual price. `algorithm` is the whole method."""
