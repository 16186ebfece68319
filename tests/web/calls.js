// Makes the calls that test_package.py sends as JSON, on one stream, and prints their answers.

import { readFileSync } from "node:fs";
import { load } from "estanet";

const revive = (_, value) => (value?.base64 == null ? value : Buffer.from(value.base64, "base64"));
const { bundle, options, calls } = JSON.parse(readFileSync(0, "utf8"), revive);

async function attempt(action) {
  try {
    const answer = await action();
    return answer instanceof Uint8Array ? Buffer.from(answer).toString("base64") : answer;
  } catch (error) {
    return { thrown: error.name, message: error.message };
  }
}

const answers = [];
let stream;
answers.push(
  await attempt(async () => {
    const model = await load(bundle);
    stream = model.stream(options);
    return model;
  }),
);
for (const [name, ...values] of stream ? calls : [])
  answers.push(await attempt(() => stream[name](...values)));
process.stdout.write(JSON.stringify(answers));
