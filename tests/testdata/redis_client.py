"""Drives the Redis port with redis-py on its default settings. Usage: redis_client.py PORT"""
import sys

import redis

r = redis.Redis(host="127.0.0.1", port=int(sys.argv[1]))
assert r.ping()
assert r.set("py:bytes", b"\x00\xff\r\n") and r.get("py:bytes") == b"\x00\xff\r\n"
assert r.mset({"py:a": 1, "py:b": 2}) and r.mget("py:a", "py:none", "py:b") == [b"1", None, b"2"]
assert r.delete("py:a", "py:b", "py:none") == 2 and r.ttl("py:bytes") == -1

pipeline = r.pipeline(transaction=False)
for i in range(600):
    pipeline.set(f"py:{{many}}:{i}", i)
assert pipeline.get("py:{many}:599").execute() == [True] * 600 + [b"599"]
assert len(list(r.scan_iter("py:{many}:*"))) == 600
assert r.info()["loading"] == 0 and r.config_get("appendfsync") == {"appendfsync": "always"}

try:
    r.pipeline().set("py:multi", 1).execute()
    sys.exit("a transaction was accepted")
except redis.ResponseError as error:
    assert "MULTI is not supported" in str(error), error
assert r.get("py:multi") is None
assert r.execute_command("GR.AFTER", r.execute_command("GR.TOKEN")) == b"OK"
print("done")
