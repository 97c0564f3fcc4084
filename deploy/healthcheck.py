#!/usr/bin/env python3
"""The image's health check. It asks /healthz, not /readyz: restarting the agent doesn't bring a broker back."""

import os
import sys
from http.client import HTTPConnection

connection = HTTPConnection("127.0.0.1", int(os.environ["TUBEFLOW_HTTP__PORT"]), timeout=4)
try:
    connection.request("GET", "/healthz")
    response = connection.getresponse()
except OSError as error:
    sys.exit(f"no answer from /healthz: {error}")
if response.status != 200:
    sys.exit(f"/healthz answered {response.status}: {response.read().decode()}")
