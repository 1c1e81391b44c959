// What became of a command, shown beside the controls that it belongs to.
import { byId, downloadLink, element, setText, significant } from "./dom.js";
import { send } from "./link.js";

const PLACES = { identify: "runs-outcome", identify_log: "log-outcome", deploy: "models-outcome", report: "models-outcome" };
const TONES = { pass: "good", warn: "warn", fail: "bad" };
const milli = (value) => significant(value * 1e3);
const planned = ({ speed, correction }) => `${correction < 0 ? "" : "+"}${(100 * correction).toFixed(2)} % at ${speed} rad/s`;

const COMPLETED = {
  excite: (_, runs) => `Recorded ${runs[0]}.`,
  session: ({ model }) => `Identified ${model}. Deploy it under Models.`,
  identify: ({ model }) => `Identified ${model}. Deploy it under Models.`,
  identify_log: ({ model, notes }) => [`Identified ${model}.`, ...notes].join("\n"),
  report: ({ report }) => `Wrote ${report}. `,
  check: ({ failed, plan }) =>
    plan ? "No step failed. Sessions now use the amplitudes that the check found." : `Failed: ${failed.join(", ")}. Mend that, and check again.`,
  tune: ({ gains, bandwidth, margins }) =>
    `Holds and putts now use ${gains}: ${bandwidth} rad/s, with margins of ${significant(margins.gain)} dB and ${significant(margins.phase, 2)}°. `,
  deploy: ({ model }) => `Holds and putts now use ${model}.`,
  clear: () => "The fault is cleared.",
  hold: ({ target, error }) => `Held ${target} rad, ending ${milli(Math.abs(error))} mrad from it.`,
  putt: ({ speed, target_speed, hit, ball_speed, expected_distance, simulated_rolls }) =>
    speed === null
      ? "The stroke is done, with too few samples at the ball to measure its speed."
      : [
          `${hit ? "Hit the ball" : "Met no ball"} at ${speed.toFixed(3)} rad/s (asked: ${significant(target_speed, 4)}).`,
          ball_speed && `It left at ${ball_speed.toFixed(2)} m/s.`,
          expected_distance && `It should roll ${expected_distance.toFixed(2)} m.`,
          ...simulated_rolls.map((roll) => `In the simulator it rolled ${roll.toFixed(3)} m.`),
        ].filter(Boolean).join(" "),
  rolled: ({ run, distance, expected_distance, used, rolls }) =>
    `${run}: ${distance} m, where ${expected_distance.toFixed(2)} m were expected. ${used ? "" : "That is too far off to be used. "}Reports in use: ${rolls}.`,
  learned: ({ strokes, rolls }) =>
    [
      ...strokes.map(({ key, count, corrections }) => `Strokes on ${key}: ${count}. Plan ${corrections.map(planned).join(", ")}.`),
      ...rolls.map(({ key, reports }) => `Rolls on ${key}: ${reports.map(({ distance }) => distance).join(", ")} m.`),
    ].join("\n") || "Nothing is learnt.",
};

export function showCheck(reply) {
  if (reply?.command !== "check") return;
  const row = ({ name, verdict, finding, remedy }) => {
    const tag = element("span", `tag ${TONES[verdict] ?? ""}`, verdict);
    return element("li", "", tag, element("span", "", element("b", "", `${name.replaceAll("_", " ")} `), finding, remedy && ` → ${remedy}`));
  };
  byId("check-steps").replaceChildren(...(reply.result?.steps ?? []).map(row));
}

export function showOutcome(reply) {
  const { command, status, cause, message, result, runs } = reply;
  showCheck(reply);
  for (const other of document.querySelectorAll(".outcome")) setText(other, "");
  const place = byId(PLACES[command] ?? "move-outcome");
  place.className = `outcome ${result?.failed?.length ? "failed" : status}`;
  setText(place, status === "completed" ? COMPLETED[command](result, runs) : message);
  if (result?.report ?? result?.gains) place.append(downloadLink(result.report ?? result.gains, "Download"));
  place.append(...(result?.warnings ?? []).map((warning) => element("span", "warning", warning)));
  // On a phone the page has scrolled to the curves, and none will come.
  if (status === "failed" && cause === "bad_input") place.scrollIntoView({ block: "nearest" });
}

// Returns whether the command was accepted.
export async function request(command, values = {}) {
  for (const place of document.querySelectorAll(".outcome")) setText(place, "");
  const reply = await send(command, values);
  if (reply.status !== "accepted") showOutcome(reply);
  return reply.status === "accepted";
}
