// The menus and fields above the table: what they offer and show, and what they do to the view.

const MOST_PATTERN_OPTIONS = 200;
const FIELDS = { search: "search", "effect-filter": "effect", "q-filter": "q" };

function callOptions(results, contrast, others) {
  const options = [["", "All"], ["any", "Called"], ["none", "Not called"]];
  if (results.evidence.some(Number.isNaN)) options.push(["untested", "Not tested"]);
  if (results.bounded?.includes(1)) options.push(["onoff", "On-off: one side never seen"]);
  if (Object.keys(results.single ?? {}).length) options.push(["made", "Called because of one value"], ["hidden", "Hidden by one value"]);
  if (contrast < 0 && results.width > 1 && results.signed.includes(true)) options.push(["up", "Up in any"], ["down", "Down in any"]);
  results.levels.forEach((level, k) => {
    if (results.signed[k]) options.push([`${k}:1`, `Up in ${level}`], [`${k}:-1`, `Down in ${level}`]);
    else options.push([`${k}:1`, `Changed in ${level}`]);
  });
  return [...options, ...others.map(([name, title]) => [`only:${name}`, `Called, but not by ${title}`])];
}

function patternOptions(results) {
  const changed = results.patterns.filter(({ type }) => type !== "unchanged");
  const types = results.width > 1 && results.typed ? [...new Set(changed.map(({ type }) => type))] : [];
  return [
    ["", "All"],
    ...Object.entries(results.courseMeanings ?? {}).map(([course, meaning]) => [course, `Course: ${course} (${meaning})`]),
    ...types.map((type) => [type, `Any ${type}`]),
    ...changed.slice(0, MOST_PATTERN_OPTIONS).map(({ name, words }) => [name, shortened(words, 120)]),
  ];
}

// A choice that came from another method stays on show, even if this one has no such rows.
function showMenu(id, options, value) {
  const isOffered = options.some(([own]) => String(own) === String(value));
  const all = isOffered ? options : [...options, [value, `${value} (none in this method)`]];
  whenChanged(id, all, () => fillMenu(id, all));
  byId(id).value = value;
}

function drawControls({ results, contrast, selection, lacking }) {
  for (const [id, key] of Object.entries(FIELDS)) if (byId(id).value !== view[key]) byId(id).value = view[key];
  byId("q-filter").parentNode.hidden = !results.logQ;
  byId("contrast-filter").parentNode.hidden = byId("pattern-filter").parentNode.hidden = results.width < 2 && !view.pattern;
  const contrasts = results.files.map((file, k) => [file, results.titles[k]]);
  showMenu("contrast-filter", [["", "All"], ...contrasts], results.files.includes(view.contrast) ? view.contrast : "");
  const methods = [...document.querySelectorAll("#features select.method option")].map(({ value, text }) => [value, text]);
  const others = methods.filter(([name]) => name !== results.method && isComparable(name) && isComparable(results.method));
  const direction = contrast >= 0 && results.levels.length && { up: 1, down: -1 }[view.call];
  showMenu("call-filter", callOptions(results, contrast, others), direction ? `${contrast}:${direction}` : view.call);
  showMenu("pattern-filter", patternOptions(results), view.pattern);
  byId("selection").hidden = !selection;
  byId("selection-label").textContent = selection?.label ?? "";
  byId("not-shown").hidden = !lacking.length;
  byId("not-shown").replaceChildren(...lacking.map((sentence) => element("li", {}, sentence)));
}

const isComparable = (method) => byId("explorer").dataset.comparable.split(" ").includes(method);

function connectControls() {
  for (const [id, key] of Object.entries(FIELDS)) on(id, "input", ({ target }) => refilter({ [key]: target.value }, id));
  // A one-line field would run the lines of a pasted column together.
  on("search", "paste", (event) => {
    const lines = event.clipboardData.getData("text").trim().split(/[\r\n\t]+/);
    if (lines.length < 2) return;
    event.preventDefault();
    refilter({ search: lines.join("; ") });
  });
  on("contrast-filter", "change", ({ target }) => refilter({ contrast: target.value, volcano: "" }));
  on("call-filter", "change", ({ target }) => {
    const [, contrast, direction] = target.value.match(/^(\d+):(-?1)$/) ?? [];
    if (!direction) return refilter({ call: target.value });
    refilter({ contrast: shown.results.files[contrast], call: direction > 0 ? "up" : "down", volcano: "" });
  });
  on("pattern-filter", "change", ({ target }) => refilter({ pattern: target.value }));
  on("clear", "click", () => change(blank(TABLE_KEYS)));
  on("unselect", "click", () => refilter({ set: "", overlap: "" }));
}
