// The models in the bench's folder, with their validation.
import { byId, element, significant, stem } from "./dom.js";
import { get } from "./link.js";
import { request } from "./outcome.js";
import { showState, status } from "./status.js";

const TONES = { good: "good", rough: "warn", untrusted: "bad" };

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
    const margin = low == null || high == null ? "" : `± ${significant(Math.max(high - value, value - low), 1)}`;
    const cells = [name.replaceAll("_", " "), significant(value, 4), margin, units[name]];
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
  );
}

export async function showModels() {
  const { models } = await get("models");
  const none = element("p", "quiet", "None yet. Start a session, or identify from runs.");
  byId("model-list").replaceChildren(...(models.length ? models.map(card) : [none]));
  showState();
}
