// The models in the bench's folder, with their validation.
import { COLOURS, linkedCharts } from "./chart.js";
import { byId, downloadLink, element, setText, significant, stem } from "./dom.js";
import { get } from "./link.js";
import { request } from "./outcome.js";
import { showState, status } from "./status.js";

const TONES = { good: "good", rough: "warn", untrusted: "bad" };

const compact = (value, digits) => (value && Math.abs(value) < 1e-4 ? value.toExponential(digits >> 1) : significant(value, digits));

function verdict({ validation, grade }) {
  const unproven = grade === "good" && !validation;
  return element("span", `tag ${unproven ? "warn" : TONES[grade]}`, unproven ? "good, not validated" : grade);
}

function validationText({ rms, relative_error, records }) {
  const error = `${significant(rms * 1e3)} mrad RMS, ${significant(relative_error * 100, 2)} % of the motion`;
  return `Predicts ${records.map(stem).join(", ")} to ${error}.`;
}

function parameterTable({ parameters, units, intervals }) {
  const rows = Object.entries(parameters).map(([name, value]) => {
    const [low, high] = intervals[name] ?? [];
    const margin = low == null || high == null ? "" : `± ${compact(Math.max(high - value, value - low), 1)}`;
    const cells = [name.replaceAll("_", " "), compact(value, 4), margin, units[name] === "1" ? "" : units[name]];
    return element("tr", "", ...cells.map((cell) => element("td", "", cell)));
  });
  return element("table", "", ...rows);
}

function card(model, index) {
  let action = element("span", "tag good", "deployed");
  if (model.file !== status.model) {
    action = element("button", "", "Deploy");
    action.onclick = () => request("deploy", { model: model.file });
    if (model.trusted) action.dataset.needs = "free";
    else action.disabled = true;
  }
  const plot = element("button", "", "Plot");
  plot.onclick = () => {
    plotModel(model.file);
    byId("prediction").scrollIntoView({ block: "nearest" });
  };
  const report = element("button", "", "Report");
  report.onclick = () => request("report", { model: model.file });
  report.dataset.needs = "free";
  const downloads = [downloadLink(model.file, "JSON"), downloadLink(model.file, ".m", "m"), downloadLink(model.file, ".mat", "mat")];
  const title = Object.keys(model.intervals).length ? "Parameters, with 95 % intervals" : "Parameters";
  const details = element("details", "", element("summary", "", title), parameterTable(model));
  details.open = index === 0;
  return element(
    "article",
    "",
    element("div", "heading", element("h3", "", `${model.file} `, verdict(model)), action),
    element("p", "quiet", `Method: ${model.method}. From ${model.simulated ? "simulated runs: " : ""}${model.runs.map(stem).join(", ")}.`),
    element("p", "", model.grade_text),
    model.validation && element("p", "", validationText(model.validation)),
    ...model.warnings.map((warning) => element("p", "warning", warning)),
    details,
    element("div", "buttons", plot, report, ...downloads),
  );
}

export async function showModels() {
  const { models } = await get("models");
  const none = element("p", "quiet", "None yet. Start a session, or identify from runs.");
  byId("model-list").replaceChildren(...(models.length ? models.map(card) : [none]));
  showState();
  return models;
}

let plotted = null;
const describe = (text) => setText(byId("prediction-hint"), text);

async function predictionCharts(query) {
  const file = plotted;
  const { time, measured, predicted, residual, run, rms, horizon, fitted, unit } = await get(`models/${encodeURIComponent(file)}${query}`);
  const manner = horizon ? `restarted every ${horizon} s` : "in a free run";
  const seen = fitted ? " It was fitted to this run, which flatters." : "";
  if (file === plotted) describe(`${file} on ${stem(run)}, ${manner}: ${significant(rms * 1e3)} m${unit} RMS.${seen}`);
  const both = [
    { label: "measured", colour: COLOURS[0], time, values: measured },
    { label: "predicted", colour: COLOURS[1], time, values: predicted, dashed: true },
  ];
  const error = { label: "", colour: COLOURS[3], time, values: residual.map((value) => value * 1e3) };
  return [
    [byId("model-angle"), `${unit === "rad" ? "Angle" : "Position"} (${unit})`, both],
    [byId("model-residual"), `Residual (m${unit})`, [error]],
  ];
}

const showPrediction = linkedCharts(byId("predicted"), predictionCharts, describe);

export function plotModel(file) {
  plotted = file;
  byId("predicted").hidden = true;
  describe(`Predicting with ${file}…`);
  showPrediction(null);
}
