// Drives the Redis port with node-redis on its default settings. Usage: redis_client.js PORT
const assert = require("node:assert/strict");
const { createClient } = require("redis");

async function main() {
  const client = createClient({ url: `redis://127.0.0.1:${process.argv[2]}` });
  await client.connect();
  await client.mSet({ "js:a": "1", "js:b": "é" });
  assert.deepEqual(await client.mGet(["js:a", "js:none", "js:b"]), ["1", null, "é"]);
  assert.equal(await client.del(["js:a", "js:b"]), 2);

  // The client pipelines what is asked in one tick.
  const keys = Array.from({ length: 600 }, (_, i) => `js:{many}:${i}`);
  await Promise.all(keys.map((key) => client.set(key, key)));
  assert.deepEqual(await Promise.all(keys.map((key) => client.get(key))), keys);
  const scanned = [];
  for await (const key of client.scanIterator({ MATCH: "js:*" })) scanned.push(key);
  assert.deepEqual(scanned.flat(), keys.sort());

  await assert.rejects(client.multi().set("js:multi", "1").exec(), /MULTI is not supported/);
  await assert.rejects(client.set("js:multi", "1", { EX: 5 }), /never expire/);
  assert.equal(await client.get("js:multi"), null);
  await client.quit();
  console.log("done");
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
