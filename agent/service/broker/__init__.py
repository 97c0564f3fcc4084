"""RabbitMQ: connections, topology, confirmed publishing, and the link that the worker uses."""
