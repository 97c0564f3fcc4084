"""What people and Prometheus see: data in, text out. Import the module you need, so that commands start fast."""
