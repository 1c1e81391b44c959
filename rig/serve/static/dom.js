// Every text reaches the page through these, and so as text: never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter(Boolean));
  return made;
}

// Writing the same text again would make a screen reader repeat it, and undo a selection.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

export const significant = (value, digits = 3) => (value == null ? "–" : String(Number(value.toPrecision(digits))));
export const stem = (file) => file.replace(/\.parquet$/, "");
export const degrees = (radians) => `${Math.round((radians * 180) / Math.PI)}°`;

export function downloadLink(file, text, format) {
  const link = element("a", "", text);
  link.href = `api/v1/files/${encodeURIComponent(file)}${format ? `?format=${format}` : ""}`;
  link.download = "";
  return link;
}

// "inertia=0.14 gravity_torque=2.4" as an object. The server refuses what is no number.
export const pairs = (text) => Object.fromEntries([...text.matchAll(/(\w+)\s*=\s*([^\s;]*[^\s;,])/g)].map((match) => match.slice(1)));
