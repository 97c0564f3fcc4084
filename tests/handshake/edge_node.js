// A Sparkplug B edge node on npm's sparkplug-client. Each birth numbers the aliases anew.
// Each line of standard input is a JSON object of metrics to publish by alias.
const readline = require("readline");
const client = require("sparkplug-client").newClient({
  serverUrl: process.argv[2],
  groupId: process.argv[3],
  edgeNode: "edge1",
  clientId: process.argv[3],
  username: "guest",
  password: "guest",
  version: "spBv1.0",
});
const values = { "Store/Recipe": "", "Store/TubeId": "", "Saw/State": 2 };
const names = Object.keys(values);
let births = 0;

function metric(name) {
  const type = typeof values[name] === "string" ? "String" : "Int32";
  return { alias: 1 + ((names.indexOf(name) + births) % names.length), type, value: values[name] };
}

function announce() {
  births += 1;
  const rebirth = { name: "Node Control/Rebirth", type: "Boolean", value: false };
  client.publishNodeBirth({ timestamp: Date.now(), metrics: [rebirth] });
  const metrics = names.map((name) => ({ name, ...metric(name) }));
  client.publishDeviceBirth("line", { timestamp: Date.now(), metrics }, { compress: true, algorithm: "GZIP" });
  console.log(`birth ${births}`);
}

client.on("birth", announce);
client.on("ncmd", (payload) => {
  if (payload.metrics.some((each) => each.name === "Node Control/Rebirth" && each.value === true)) announce();
});
readline.createInterface({ input: process.stdin }).on("line", (line) => {
  const changed = JSON.parse(line);
  Object.assign(values, changed);
  client.publishDeviceData("line", { timestamp: Date.now(), metrics: Object.keys(changed).map(metric) });
});
