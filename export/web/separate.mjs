// Separate a short clip in onnxruntime-web, the WebAssembly runtime that browsers use.
// Audio is raw interleaved float32, at the model's rate and with its channels.

import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";

async function separate(modelPath, mixturePath, folder) {
  const ort = await import("onnxruntime-web").catch((error) => {
    throw new Error(`${error.message}. In export/web, run: npm install`);
  });
  // Under Node, only the single-threaded build is supported.
  ort.env.wasm.numThreads = 1;
  const session = await ort.InferenceSession.create(readFileSync(modelPath), {
    executionProviders: ["wasm"],
  });

  const channels = session.inputMetadata[0].shape.at(-1);
  // A copy, since a Buffer may be a slice of a larger one.
  const bytes = new Uint8Array(readFileSync(mixturePath));
  const samples = bytes.length / Float32Array.BYTES_PER_ELEMENT / channels;
  if (!Number.isInteger(samples) || samples === 0) {
    throw new Error(`${mixturePath}: not float32 samples of ${channels} channels`);
  }
  const pathOf = (name) => join(folder, `${basename(name)}.f32`);
  const taken = session.outputNames.map(pathOf).find(existsSync);
  if (taken) throw new Error(`${taken} already exists`);

  const mixture = new ort.Tensor("float32", new Float32Array(bytes.buffer), [1, samples, channels]);
  const outputs = await session.run({ mixture });
  mkdirSync(folder, { recursive: true });
  for (const [name, { data }] of Object.entries(outputs)) writeFileSync(pathOf(name), data);
}

const paths = process.argv.slice(2);
if (paths.length !== 3) {
  console.error("usage: node separate.mjs MODEL.onnx MIXTURE.f32 FOLDER");
  process.exit(2);
}
await separate(...paths).catch((error) => {
  console.error(`error: ${error.message ?? error}`);
  process.exitCode = 1;
});
