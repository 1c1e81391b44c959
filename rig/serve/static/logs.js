// Identification from a log of the user's own.
import { byId, pairs } from "./dom.js";
import { upload } from "./link.js";
import { request, showOutcome } from "./outcome.js";

const LARGEST = 50e6;
const OPTION = /--([a-z-]+)(?:[ =]+(?:'([^']*)'|"([^"]*)"|((?!--)\S+)))?/g;

// Each file is sent once, however many tries its options take.
const sent = new WeakMap();

// Written as on the command line, which is how a refusal suggests them.
function optionsOf(text) {
  const rest = text.replace(OPTION, "").trim();
  if (rest) throw new Error(`"${rest}" is no option. Write them like --position-unit deg.`);
  const options = {};
  for (const [, name, ...spellings] of text.matchAll(OPTION)) {
    const value = spellings.find((spelling) => spelling !== undefined) ?? true;
    options[name.replaceAll("-", "_")] = ["known", "prior"].includes(name) ? { ...options[name], ...pairs(`${value}`) } : value;
  }
  return options;
}

byId("log").onsubmit = async (event) => {
  event.preventDefault();
  const { file, gear_ratio, options } = event.target.elements;
  const [chosen] = file.files;
  try {
    if (chosen.size > LARGEST) throw new Error("A log may have 50 MB at most. Use `golfrig identify` for it.");
    const given = { ...(gear_ratio.value && { gear_ratio: Number(gear_ratio.value) }), ...optionsOf(options.value) };
    if (!sent.has(chosen)) sent.set(chosen, await upload(chosen));
    request("identify_log", { ...given, log: sent.get(chosen) });
  } catch (error) {
    showOutcome({ command: "identify_log", status: "refused", message: error.message });
  }
};
