// Building the page's elements. Text is only ever added as text, never as markup.

const byId = (id) => document.getElementById(id);
const on = (id, type, handler) => byId(id).addEventListener(type, handler);
const COLOURS = { 1: "#d55e00", 0: "#a6a6a6", "-1": "#0072b2" };
// The colour of a call that has no direction.
const CHANGED = "#009e73";
const [INK, QUIET] = ["#1d252c", "#59656f"];

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== null) node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function shape(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

// `options` are pairs of a value and its text.
function fillMenu(id, options) {
  byId(id).replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  byId(id).disabled = options.length === 1;
}

const wholeNumber = (count) => count.toLocaleString("en-GB");
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function decimal(value) {
  if (Number.isNaN(value)) return "–";
  const size = Math.abs(value);
  let text = value.toFixed(size >= 100 ? 0 : 2);
  // A slope may be small, and still needs two digits.
  if (size > 0 && size < 0.1) text = value.toPrecision(2);
  if (size >= 1e5 || (size > 0 && size < 0.001)) text = value.toExponential(1);
  return text.replace(/^-/, "−");
}

function fromLogarithm(logarithm) {
  if (Number.isNaN(logarithm)) return "–";
  if (logarithm < -299) return "0";
  return logarithm >= -3 ? (10 ** logarithm).toPrecision(2) : (10 ** logarithm).toExponential(1);
}

// About five round numbers between two ends, each with its label.
function ticks(low, high) {
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const found = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) {
    const value = Number((i * step).toPrecision(10));
    const label = Math.abs(value) >= 1e5 ? value.toExponential() : String(value);
    found.push([value, label.replace(/^-/, "−")]);
  }
  return found;
}

// A program that takes `html` gets that, and any other the `text`.
async function copyText(button, text, html = "") {
  button.dataset.label ??= button.textContent;
  try {
    const forms = Object.entries({ "text/plain": text, "text/html": html }).map(([type, own]) => [type, new Blob([own], { type })]);
    if (html && window.ClipboardItem) await navigator.clipboard.write([new ClipboardItem(Object.fromEntries(forms))]);
    else await navigator.clipboard.writeText(text);
    button.textContent = "Copied";
  } catch {
    button.textContent = "The browser refused";
  }
  setTimeout(() => (button.textContent = button.dataset.label), 1500);
}
