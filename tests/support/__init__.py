"""What the tests share, with the tests that its assertions can fail."""
