// The forms that move the club, and the stop.
import { byId, degrees, pairs, setText, significant } from "./dom.js";
import { stop } from "./link.js";
import { request } from "./outcome.js";
import { limitsText, status } from "./status.js";

const DESCRIBED = {
  excite: ({ kind, amplitude, duration }) => `A ${kind} of ${amplitude} N·m for ${duration} s.`,
  session: () => "The runs of a session, about a minute in all.",
  check: () => "A nudge to each side, a wide swing and short bursts of torque.",
  tune: () => "A sweep of up to ±0.5 rad (29°) for 10 s, with a small multisine.",
  hold: ({ target, duration }) => `Hold ${target} rad (${degrees(target)}) for ${duration} s.`,
  putt: ({ speed, distance }) => (distance ? `A putt to ${distance} m.` : `A putt at ${speed} rad/s.`),
};

function valuesOf(form) {
  const values = {};
  for (const { name, type, value, disabled } of form.elements) {
    if (!name || disabled || value === "") continue;
    if (name === "frequencies") values[name] = value.trim().split(/,?\s+/).map(Number);
    else if (name === "learn") values[name] = true;
    else if (name === "prior") values[name] = pairs(value);
    else values[name] = type === "number" ? Number(value) : value;
  }
  return values;
}

// No modal dialog: it would cover the stop button and take Escape.
function confirmThen(text, action) {
  setText(byId("confirm-text"), `${text} ${limitsText()}. Is everybody clear of the club, and the emergency stop at hand?`);
  byId("confirm").hidden = false;
  byId("confirm-no").focus();
  byId("confirm-yes").onclick = () => {
    dismiss();
    action();
  };
}

function dismiss() {
  byId("confirm").hidden = true;
}

async function stopNow() {
  dismiss();
  const reply = await stop().catch(() => null);
  byId("stop-failed").hidden = reply?.status === "completed";
}

function showShape() {
  for (const label of document.querySelectorAll("[data-kind]")) {
    label.hidden = label.control.disabled = label.dataset.kind !== byId("excite").elements.kind.value;
  }
}

function showAim() {
  for (const label of document.querySelectorAll("[data-aim]")) {
    label.hidden = label.control.disabled = label.dataset.aim !== byId("aim").value;
  }
}

export function suggestAmplitude({ gear_ratio, limits }) {
  byId("excite").elements.amplitude.value ||= significant(Math.min(0.8 / gear_ratio, limits.torque / 2), 2);
}

const tabs = document.querySelectorAll("[data-form]");
for (const tab of tabs) {
  const form = byId(tab.dataset.form);
  tab.onclick = () => {
    dismiss();
    for (const other of tabs) {
      other.setAttribute("aria-pressed", other === tab);
      byId(other.dataset.form).hidden = other !== tab;
    }
  };
  form.oninput = dismiss;
  form.onsubmit = (event) => {
    event.preventDefault();
    const values = valuesOf(form);
    if (!DESCRIBED[form.id]) return request(form.id, values);
    const start = async () => {
      if (await request(form.id, values)) byId("live").scrollIntoView({ block: "nearest" });
    };
    if (status.simulated) start();
    else confirmThen(DESCRIBED[form.id](values), start);
  };
}

byId("excite").elements.kind.onchange = showShape;
showShape();
byId("aim").onchange = showAim;
showAim();
for (const button of document.querySelectorAll("[data-reset]")) {
  button.onclick = () => request("learned", { reset: button.dataset.reset || null });
}
byId("confirm-no").onclick = dismiss;
byId("clear").onclick = () => request("clear");
// On the press itself: a finger that slides off the button makes no click.
byId("stop").onpointerdown = byId("stop").onclick = stopNow;
addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stopNow(), true);
