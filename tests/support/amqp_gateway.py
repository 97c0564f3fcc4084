"""A gateway on plain pika, which shares no code with the agent."""

import threading

import pika


class AmqpGateway:
    def __init__(self, url):
        self.url = url
        self.connection = pika.Connection(pika.URLParameters(f"{url}?max_inbound_message_body_size={2**28}"))
        self.channel = self.connection.channel()
        self._unconfirmed = set()
        self._tag = 0
        self._failures = []
        self._changed = threading.Condition()
        self.channel.add_on_return_callback(lambda _channel, method, *_: self._failures.append(method))
        self.channel.confirm_delivery(self._on_confirm)

    def publish(self, exchange, messages, headers=None, timeout_s=120):
        """Send (routing key, body) pairs, and wait until the broker has confirmed them all."""
        properties = pika.BasicProperties(delivery_mode=2, headers=headers)
        for routing_key, body in messages:
            with self._changed:
                self._tag += 1
                self._unconfirmed.add(self._tag)
            self.channel.basic_publish(exchange, routing_key, body, properties, mandatory=True)
        with self._changed:
            assert self._changed.wait_for(lambda: not self._unconfirmed, timeout_s), "no confirm"
        assert not self._failures, self._failures

    def drain(self, queue):
        """Take everything that is in a queue, as (properties, body) pairs."""
        taken = []
        while (got := self.channel.basic_get(queue, auto_ack=True, timeout=60))[0]:
            taken.append(got[1:])
        return taken

    def depth(self, queue):
        return self.channel.queue_declare(queue, passive=True).method.message_count

    def close(self):
        self.connection.abort(timeout=1)

    def _on_confirm(self, frame):
        method = frame.method
        with self._changed:
            if isinstance(method, pika.spec.Basic.Nack):
                self._failures.append(method)
            if method.multiple:
                self._unconfirmed = {tag for tag in self._unconfirmed if tag > method.delivery_tag}
            self._unconfirmed.discard(method.delivery_tag)
            self._changed.notify()
