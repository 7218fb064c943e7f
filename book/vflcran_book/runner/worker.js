// Runs Python beside the page, so that the page stays alive and can end an endless loop.
import { loadPyodide } from "./pyodide.mjs";

const reportCrash = (error) => postMessage({ kind: "crashed", error: String(error) });

// If its binary cannot be loaded, Pyodide only warns, and then waits for ever.
const instantiate = WebAssembly.instantiateStreaming;
WebAssembly.instantiateStreaming = (...options) => instantiate(...options).catch(reportCrash);

async function download(name) {
  const reply = await fetch(name);
  if (!reply.ok) throw new Error(`${name} could not be loaded (${reply.status})`);
  return new Uint8Array(await reply.arrayBuffer());
}

async function start(wheel) {
  const files = [wheel, "sample.npz", "driver.py"].map(download);
  const [python, numpy, sample, driver] = await Promise.all([loadPyodide(), ...files]);
  python.unpackArchive(numpy, "wheel", { extractDir: python.runPython("import site; site.getsitepackages()[0]") });
  python.FS.writeFile("sample.npz", sample);
  python.FS.writeFile("driver.py", driver);
  python.runPython("import numpy.random");
  return python.pyimport("driver");
}

let driver;
onmessage = async ({ data: { source, wheel } }) => {
  try {
    driver ??= await start(wheel);
    postMessage({ kind: "started" });
    const outcome = driver.run(source, (text) => postMessage({ kind: "printed", text }));
    const [rows, error, line] = outcome.toJs();
    outcome.destroy();
    postMessage({ kind: "ended", rows, error, line });
  } catch (error) {
    reportCrash(error);
  }
};
