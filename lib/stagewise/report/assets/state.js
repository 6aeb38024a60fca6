// The one state of the page: what the reader is looking at. It lives in the address, as in
// "#features?contrast=B2_vs_B1&call=up", so that reload, Back and a colleague's browser restore it.
// Features and contrasts go by their names, which every method shares.

const FILTERS = ["search", "contrast", "call", "pattern", "effect", "q", "set", "overlap"];
const TABLE_KEYS = [...FILTERS, "sort", "page", "feature", "volcano"];
const VIEW_KEYS = ["method", ...TABLE_KEYS, "trace", "across", "upwards", "colour", "components"];

const blank = (keys) => Object.fromEntries(keys.map((key) => [key, ""]));
const view = { section: "", ...blank(VIEW_KEYS) };

function readAddress() {
  const [section, ...query] = location.hash.slice(1).split("?");
  const given = new URLSearchParams(query.join("?"));
  view.section = section;
  for (const key of VIEW_KEYS) view[key] = given.get(key) ?? "";
}

function addressOf(changes = {}) {
  const next = { ...view, ...changes };
  const query = new URLSearchParams(VIEW_KEYS.filter((key) => next[key] !== "").map((key) => [key, next[key]]));
  return `#${next.section}${query.size ? `?${query}` : ""}`;
}

let typedIn = null;

// Every control ends here. Keystrokes that follow each other in one `field` are one step of Back.
function change(changes, field = null) {
  const [before, after] = [addressOf(), addressOf(changes)];
  for (const [key, value] of Object.entries(changes)) view[key] = String(value);
  try {
    if (after !== before) history[field && field === typedIn ? "replaceState" : "pushState"]({}, "", after);
  } catch {
    // A sandboxed preview may keep the address as it is. The page still works.
  }
  typedIn = field;
  return render();
}

// A new filter starts from the first page, with its best feature.
const refilter = (changes, field) => change({ section: "features", page: "", feature: "", ...changes }, field);

const drawnFrom = new Map();

// Runs `work` only if its `inputs` differ from last time, and gives what it last gave.
function whenChanged(name, inputs, work) {
  const key = JSON.stringify(inputs);
  if (drawnFrom.get(name)?.key !== key) drawnFrom.set(name, { key, value: work() });
  return drawnFrom.get(name).value;
}
