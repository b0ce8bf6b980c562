"""Adds 1 to "counter" so many times, by gets and cas. Arguments: HOST:PORT TIMES."""

import sys

from pymemcache.client.base import Client

client = Client(sys.argv[1])
for _ in range(int(sys.argv[2])):
    while True:
        value, token = client.gets("counter")
        if client.cas("counter", str(int(value) + 1), token):
            break
