// The list of runs, their plots, and identification from those selected.
import { COLOURS, linkedCharts } from "./chart.js";
import { byId, downloadLink, element, pairs, setText, significant, stem } from "./dom.js";
import { get } from "./link.js";
import { request, showOutcome } from "./outcome.js";

const selected = new Set();

const complain = (message) => showOutcome({ command: "identify", status: "refused", message });

function row(run) {
  const box = element("input");
  box.type = "checkbox";
  box.value = run.file;
  box.checked = selected.has(run.file);
  box.onchange = () => {
    selected[box.checked ? "add" : "delete"](run.file);
    compare(null);
  };
  const { missed, lateness_p99 } = run.timing;
  const facts = [
    new Date(run.started).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }),
    `${run.duration.toFixed(1)} s`,
    `${missed} missed`,
    lateness_p99 && `99 % within ${significant(lateness_p99 * 1e6, 2)} µs`,
  ];
  const completed = run.status === "completed";
  const tag = element("span", completed ? "tag good" : "tag warn", run.cause.replaceAll("_", " "));
  tag.title = run.message;
  const details = element("span", "quiet", facts.filter(Boolean).join(" · "));
  const note = run.note && element("span", "note", run.note);
  const links = [downloadLink(run.file, "CSV", "csv"), downloadLink(run.file, ".mat", "mat"), downloadLink(run.file, "Parquet")];
  const label = element("label", "", box, element("span", "", stem(run.file)), tag, details, note);
  return element("li", "", label, element("span", "buttons", ...links));
}

export async function showRuns() {
  const { runs } = await get("runs");
  for (const file of selected) if (!runs.some((run) => run.file === file)) selected.delete(file);
  byId("run-list").replaceChildren(...runs.map(row));
  setText(byId("runs-hint"), runs.length ? "Select runs to plot them or to identify from them." : "None yet.");
  byId("identify").hidden = !runs.length;
  const choice = byId("identify").elements.validation;
  const before = choice.value;
  const usable = runs.filter((run) => run.status === "completed");
  const options = usable.map(({ file }) => new Option(stem(file), file, false, file === before));
  choice.replaceChildren(new Option("no run", ""), ...options);
}

async function runCharts(query) {
  const files = [...selected].slice(-COLOURS.length);
  const runs = await Promise.all(files.map((file) => get(`runs/${encodeURIComponent(file)}${query}`)));
  if (!runs.length) return [];
  const lines = (column, scale = 1) =>
    runs.map((run, index) => ({
      label: column === "position" ? stem(files[index]) : "",
      colour: COLOURS[index],
      time: run.time,
      values: run[column].map((value) => value && value * scale),
    }));
  const angles = lines("position");
  if (runs.length === 1) angles.push({ ...lines("reference")[0], label: "reference", colour: COLOURS[1], dashed: true });
  return [
    [byId("run-angle"), "Angle (rad)", angles],
    [byId("run-speed"), "Speed (rad/s)", lines("velocity")],
    [byId("run-torque"), "Motor torque (N·m)", lines("torque")],
    [byId("run-error"), "Tracking error (mrad)", lines("error", 1e3), "Holds and putts only"],
  ];
}

const compare = linkedCharts(byId("comparison"), runCharts, complain);

byId("identify").onsubmit = (event) => {
  event.preventDefault();
  const { validation, method, prior } = event.target.elements;
  const runs = [...selected].filter((file) => file !== validation.value).sort();
  if (!runs.length) return complain("Select the runs to identify from, besides the one to validate on.");
  const heldOut = validation.value ? [validation.value] : [];
  request("identify", { runs, validation: heldOut, method: method.value, prior: pairs(prior.value) });
};
