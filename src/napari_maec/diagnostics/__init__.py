"""What the stages' results say about trust."""
