"""What turns a flash command into light."""
